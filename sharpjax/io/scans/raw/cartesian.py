"""A measurement whose readouts are lines of a grid, as a scan."""

import dataclasses

import numpy as np

from sharpjax.io.scans.raw.geometry import located
from sharpjax.io.scans.raw.library import ismrmrd
from sharpjax.io.scans.raw.matrix import STRAY_SHARE, Matrix
from sharpjax.io.scans.raw.measurement import Measurement, labels
from sharpjax.io.scans.scan import Scan, check_size, unsupported
from sharpjax.io.scans.shots.base import OffGrid
from sharpjax.io.scans.shots.raw import has_trajectory
from sharpjax.io.scans.volumetric import readout_planes


def cartesian_scan(measurement: Measurement) -> Scan:
    """Averages are averaged and segments merged. Samples are read on demand."""
    path, protocol, coils = measurement.path, measurement.protocol, measurement.coils
    _refuse_others(measurement)
    matrix = Matrix(measurement)
    x, y, z = matrix.axes
    check_size(path, (coils, x.size, y.size), measurement.slices * measurement.frames * z.size)
    image, extra, places = measurement.image, measurement.extra, measurement.places()
    separate = _is_separate(measurement, places)
    reference = _reference_lines(measurement) if separate else extra

    def read(index: int, frame: int, partition: int = 0) -> np.ndarray:
        here = (measurement.slice_of == index) & (measurement.frame_of == frame)
        here &= (matrix.partition == partition) & (image if separate else image | extra)
        return _assemble(measurement, matrix, here)

    def calibration(index: int, partition: int = 0) -> np.ndarray:
        here = (measurement.slice_of == index) & (matrix.partition == partition)
        return _assemble(measurement, matrix, here & reference)

    _doubt_repeats(measurement, places)
    if (covariance := measurement.covariance()) is not None:
        covariance = covariance / np.median(np.unique(places[image], return_counts=True)[1])
    scan = Scan(
        path,
        measurement.format,
        measurement.slices,
        measurement.frames,
        (coils, x.size, y.size),
        read,
        grid=(x.grid, y.grid),
        crop=(x.kept, y.kept),
        calibration=calibration if separate else None,
        covariance=covariance,
        voxel=(x.voxel, y.voxel, z.voxel),
        notes=(*measurement.notes, *["separate reference lines give the maps"] * separate),
        frame_axes=measurement.frame_axes,
        warnings=tuple(measurement.warnings),
        exam=protocol.exam,
    )
    if z.size == 1:
        return located(scan, measurement)
    if scan.slices > 1:
        raise unsupported(path, "multi-slab 3-D")
    sizes = ((coils, x.size, y.size, z.size), x.grid, x.kept)
    planes = readout_planes(lambda partition, _: calibration(0, partition), *sizes)
    scan = dataclasses.replace(
        scan,
        format=f"{scan.format} 3-D",
        slices=x.kept,
        shape=(coils, y.size, z.size),
        read=readout_planes(lambda partition, frame: read(0, frame, partition), *sizes),
        grid=(y.grid, z.grid),
        crop=(y.kept, z.kept),
        calibration=(lambda index: planes(index, 0)) if separate else None,
        covariance=None if covariance is None else covariance * min(1, x.grid / x.size),
        voxel=(y.voxel, z.voxel, x.voxel),
        volumetric=True,
        plane=("phase", "partition"),
    )
    return located(scan, measurement, x.grid // 2 - (x.grid - x.kept) // 2)


def _refuse_others(measurement: Measurement) -> None:
    protocol, image, frames = measurement.protocol, measurement.image, measurement.frame_of
    back = measurement.readouts.flagged(ismrmrd.ACQ_IS_REVERSE)
    both_ways = np.intersect1d(frames[image & back], frames[image & ~back]).size
    if protocol.trajectory == "epi" or (both_ways and protocol.trajectory == "cartesian"):
        raise unsupported(measurement.path, "EPI (alternating readout)")
    if has_trajectory(measurement):
        raise OffGrid(f"{measurement.path} holds non-Cartesian data. Give a Cartesian scan here.")
    if protocol.multiband:
        raise unsupported(measurement.path, "multiband")


def _is_separate(measurement: Measurement, places: np.ndarray) -> bool:
    """Headers often do not say. Embedded lines neither repeat nor differ from the image's own."""
    image, extra = measurement.image, measurement.extra
    lengths = measurement.heads["number_of_samples"]
    return bool(extra.any()) and bool(
        measurement.protocol.separate
        or np.isin(places[extra], places[image]).any()
        or not np.isin(lengths[extra], lengths[image]).all()
        or (measurement.frame_of[extra] < 0).all()
    )


def _doubt_repeats(measurement: Measurement, places: np.ndarray) -> None:
    image, counters = measurement.image, measurement.heads["idx"][measurement.image]
    distinct = labels([places[image], counters["average"], counters["segment"]]).max() + 1
    if (repeats := image.sum() - distinct) > STRAY_SHARE * distinct:
        measurement.warnings.append(
            f"{repeats} readouts repeat a line under the same counters, and are averaged. If they "
            "belong to other images, the sequence must count those"
        )


def _reference_lines(measurement: Measurement) -> np.ndarray:
    """Those of one contrast, since an average of several could cancel."""
    both = measurement.readouts.flagged(ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING)
    chosen, counters = measurement.extra | (measurement.image & both), measurement.heads["idx"]
    for name in ("contrast", "set"):
        chosen &= counters[name] == counters[name][chosen].min()
    return np.asarray(chosen)


def _assemble(measurement: Measurement, matrix: Matrix, chosen: np.ndarray) -> np.ndarray:
    """Place readouts in (coil, readout, phase), averaging any that coincide."""
    size, lines = matrix.axes[0].size, matrix.axes[1].size
    total = np.zeros((lines, measurement.coils, size), np.complex64)
    count = np.zeros((lines, 1, size), np.float32)
    # GE alternates the sign of lines, unless the header says that this was undone.
    chop = [measurement.protocol.parameters.get(name) == 0 for name in ("ChopY", "ChopZ")]
    for index, samples in measurement.readouts.samples(chosen):
        line, first, stop = matrix.line[index], matrix.first[index], matrix.stop[index]
        kept = (samples[:, ::-1] if matrix.backwards[index] else samples)[:, first:stop]
        place = slice(first + matrix.offset[index], stop + matrix.offset[index])
        odd = (chop[0] * line + chop[1] * matrix.partition[index]) % 2
        total[line, :, place] += -kept if odd else kept
        count[line, :, place] += 1
    total /= np.maximum(count, 1)
    return total.transpose(1, 2, 0)
