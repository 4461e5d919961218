"""A measurement whose readouts follow a trajectory: their own, or one from another file."""

import copy
import dataclasses

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.raw.geometry import located
from sharpjax.io.scans.raw.measurement import Measurement, labels
from sharpjax.io.scans.raw.mrd import Acquisitions
from sharpjax.io.scans.scan import MAX_SIDE, Scan, unsupported
from sharpjax.io.scans.shots.base import Samples, Shots, check_shots
from sharpjax.io.scans.shots.trajectory import Trajectory

LEAST_MATRIX = 8


def has_trajectory(measurement: Measurement) -> bool:
    """Whether its header says that it is not Cartesian, or its readouts leave the grid's lines."""
    if measurement.protocol.trajectory != "cartesian":
        return measurement.protocol.trajectory != "epi"
    stored = measurement.image & (measurement.heads["trajectory_dimensions"] >= 2)
    if not stored.any() or not isinstance(measurement.readouts, Acquisitions):
        return False
    records = measurement.readouts.records(stored & (np.cumsum(stored) <= 4))
    return any((np.ptp(points[:, :2], 0) > 1e-3 * np.ptp(points)).all() for *_, points in records)


def measured_shots(measurement: Measurement, trajectory: Trajectory | None) -> Shots:
    """A frame's shots come in the order of the file, and all frames are filled to one length."""
    path, heads, protocol = measurement.path, measurement.heads, measurement.protocol
    if protocol.multiband:
        raise unsupported(path, "multiband")
    lengths = heads["number_of_samples"].astype(int)
    length = int(np.bincount(lengths[measurement.image]).argmax())
    measurement.leave_out(lengths != length, f"of another length than {length}")
    image, readouts = measurement.image, measurement.readouts
    first, last = int(heads["discard_pre"][image].max()), int(heads["discard_post"][image].max())
    kept, counter = slice(first, length - last), heads["idx"]["kspace_encode_step_2"].astype(int)
    planes = np.ptp(counter[image]) > 0
    middle = protocol.centre[1] or (counter[image].max() + 1) // 2
    shots = int(np.bincount(labels([measurement.slice_of, measurement.frame_of])[image]).max())
    check_shots(path, measurement.coils, shots, length - first - last)
    given = _given(measurement, trajectory, length, kept, counter) if trajectory else None
    own = isinstance(readouts, Acquisitions) and heads["trajectory_dimensions"][image].min() >= 2
    if given is None and not own:
        raise SharpjaxError(
            f"{path} holds non-Cartesian ({protocol.trajectory}) data, but not where its samples "
            "lie. Give a `trajectory` with a shot for each readout of a frame, in their order."
        )

    def read(index: int, frame: int) -> Samples:
        here = image & (measurement.slice_of == index) & (measurement.frame_of == frame)
        kspace = np.zeros((measurement.coils, shots, length - first - last), np.complex64)
        points = np.zeros((*kspace.shape[1:], 3), np.float32)
        if given is None and isinstance(readouts, Acquisitions):
            for shot, (_, samples, where) in enumerate(readouts.records(here)):
                kspace[:, shot], points[shot, :, : where.shape[1]] = (
                    samples[:, kept],
                    where[kept, :3],
                )
        elif given is not None:
            for shot, (number, samples) in enumerate(readouts.samples(here)):
                kspace[:, shot], points[shot, :, : given[0].shape[-1]] = (
                    samples[:, kept],
                    given[0][given[1][number]],
                )
        if planes:
            points[: here.sum(), :, 2] = counter[here, None] - middle
        return Samples(kspace, points)

    matrix = max(protocol.recon.matrix[:2])
    return Shots(
        path,
        measurement.format,
        measurement.slices,
        measurement.frames,
        read,
        frame_axes=measurement.frame_axes,
        notes=tuple(measurement.notes),
        warnings=tuple(measurement.warnings),
        covariance=measurement.covariance(),
        matrix=matrix if LEAST_MATRIX <= matrix <= MAX_SIDE and not protocol.pulseq else None,
        described=lambda scan: _described(scan, measurement),
    )


def _given(
    measurement: Measurement, trajectory: Trajectory, length: int, kept: slice, counter: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shots of another file, and which is each readout's.

    They serve every plane of every frame, or every plane's frames in turn, or the slice whole.
    """
    points = trajectory.points.reshape(-1, *trajectory.points.shape[-2:])
    points = points[:, kept] if points.shape[1] == length else points
    image, owners = measurement.image, [measurement.slice_of, counter, measurement.frame_of]
    for depth in (3, 2, 1) * (points.shape[1] == len(range(length)[kept])):
        group = labels(owners[:depth])[image]
        sizes = np.unique(group, return_counts=True)[1]
        if (sizes == len(points)).all():
            within = measurement.frame_of[image] * (trajectory.points.ndim > 3)
            shot = np.zeros(len(image), int)
            shot[np.flatnonzero(image)[np.lexsort((within, group))]] = np.tile(
                np.arange(len(points)), len(sizes)
            )
            return points, shot
    each = np.bincount(labels(owners)[image]).max()
    raise SharpjaxError(
        f"The trajectory in {trajectory.path} has {trajectory}, which does not fit "
        f"{measurement.path}: that has {measurement.frames} x {each} shots of {length} samples. "
        "Give the trajectory of this scan, with a point for each sample."
    )


def _described(scan: Scan, measurement: Measurement) -> Scan:
    """The trajectory's axes are taken to be the header's read and phase directions."""
    protocol, stacked = measurement.protocol, scan.slices != measurement.slices
    pixel = protocol.recon.voxel[int(np.argmax(protocol.recon.matrix[:2]))]
    depth = protocol.encoded.view[2] / scan.slices if stacked else protocol.recon.voxel[2]
    scan = dataclasses.replace(scan, voxel=(pixel, pixel, depth or 1.0), exam=protocol.exam)
    if stacked:
        measurement = copy.copy(measurement)
        firsts = measurement.firsts = np.repeat(measurement.firsts, scan.slices)
        offsets = (np.arange(scan.slices) - scan.slices // 2) * protocol.directions * depth
        firsts["position"] += offsets[:, None] * firsts["slice_dir"]
    return located(scan, measurement)
