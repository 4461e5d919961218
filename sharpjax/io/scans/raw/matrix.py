"""Fit Cartesian readouts into a matrix: the header's, unless they contradict it."""

from typing import NamedTuple

import numpy as np

from sharpjax.io.scans.raw.library import ismrmrd
from sharpjax.io.scans.raw.measurement import LINE, Measurement
from sharpjax.io.scans.raw.protocol import Protocol

STRAY_SHARE = 0.1
SPARE_SAMPLES = 4


class Axis(NamedTuple):
    """Its samples in k-space, its voxels in all and those to keep, and their size."""

    size: int
    grid: int
    kept: int
    voxel: float


class Matrix:
    """The `axes` (readout, phase, partition), and the place of each readout along them.

    Readouts outside the matrix are left out of the measurement.
    """

    def __init__(self, measurement: Measurement) -> None:
        self._measurement, protocol = measurement, measurement.protocol
        self._doubted = protocol.pulseq
        counters = measurement.heads["idx"]
        if "ChopY" in protocol.parameters and protocol.last[0]:  # As mridata.org has GE's files.
            measurement.leave_out(counters[LINE[0]] > protocol.last[0], "of echo-train calibration")
        (phase, self.line), (depth, self.partition) = self._encoding(1), self._encoding(2)
        inside = (self.line >= 0) & (self.line < phase.size)
        inside &= (self.partition >= 0) & (self.partition < depth.size)
        measurement.leave_out(~inside, "outside the encoded matrix")
        self.axes = (self._readout(), phase, depth)
        if protocol.pulseq:
            measurement.notes.append(
                "a Pulseq sequence, taken to be Cartesian: the matrix comes from its readouts, and "
                "`voxel` corrects the protocol's field of view"
            )
        elif self._doubted:
            found, claimed = (axis.size for axis in self.axes), protocol.encoded.matrix
            measurement.warnings.append(
                f"its header's matrix of {claimed} does not fit its readouts, so {tuple(found)} is "
                "used, and the voxel size may be wrong"
            )

    def _encoding(self, step: int) -> tuple[Axis, np.ndarray]:
        protocol, image = self._measurement.protocol, self._measurement.image
        counters = self._measurement.heads["idx"]
        counter, stated = counters[LINE[step - 1]].astype(int), _stated(protocol, step)
        used, counts = np.unique(counter[image], return_counts=True)
        if step == 2 and counts.max() >= (1 - STRAY_SHARE) * counts.sum():
            return Axis(1, 1, 1, protocol.recon.view[2] or 1.0), counter - used[counts.argmax()]
        if len(used) == 1:
            raise ValueError("all its readouts have the same line number")
        centre, last = protocol.centre[step - 1], protocol.last[step - 1]
        middle = np.full(len(counter), stated.size // 2 if centre is None else centre)
        if protocol.siemens:
            middle = np.where(own := counters["user"][:, 4 + step].astype(int), own, middle)
        place = counter - middle + stated.size // 2
        outside = (place[image] < 0) | (place[image] >= stated.size)
        if not protocol.pulseq and 0 not in (centre, last) and outside.mean() <= STRAY_SHARE:
            return stated, place
        # Undersampling can skip the last few lines, so the roundest size is the likeliest.
        gap = min(8, used[-1] - used[-2])
        size = max(range(used[-1] + 1, used[-1] + gap + 1), key=lambda n: n & -n)
        if size == stated.size and not protocol.pulseq:
            return stated, counter
        self._doubted = True
        return _plain(protocol, step, size), counter

    def _readout(self) -> Axis:
        measurement, protocol = self._measurement, self._measurement.protocol
        heads, stated = measurement.heads, _stated(protocol, 0)
        length, centre = (
            heads[name].astype(int) for name in ("number_of_samples", "center_sample")
        )
        first, spare = (heads[name].astype(int) for name in ("discard_pre", "discard_post"))
        if protocol.parameters.get("PilotTone") == 1:  # OCMR's disturbs the ends of each readout.
            first, spare = np.maximum(first, 3), np.maximum(spare, 1)
        centre = np.where(centre, centre, length // 2)
        self.backwards = back = measurement.readouts.flagged(ismrmrd.ACQ_IS_REVERSE)
        # The centre is counted as stored, but a symmetric echo is mirrored onto the same places.
        centre = np.where(back & (centre != length // 2), length - 1 - centre, centre)
        first, stop = np.where(back, spare, first), length - np.where(back, first, spare)
        before, after, count = (
            int(np.quantile(values[measurement.image], 0.9, method="lower"))
            for values in (centre - first, stop - centre, stop - first)
        )
        needed = count if before == count // 2 else 2 * max(before, after)
        axis = stated
        if self._doubted and (protocol.pulseq or needed != stated.size):
            axis = _plain(protocol, 0, needed)
        elif count > stated.size + SPARE_SAMPLES or 2 * needed == 2 * stated.kept == stated.size:
            grid = round(stated.grid * needed / stated.size)
            axis = Axis(needed, grid, min(grid, stated.kept), stated.voxel)
            measurement.warnings.append(
                f"its readouts have {count} samples where its header says {stated.size}. The "
                "difference is taken to be oversampling, so check the image's proportions"
            )
        self.offset = axis.size // 2 - centre
        self.first = np.maximum(first, -self.offset)
        self.stop = np.maximum(self.first, np.minimum(stop, axis.size - self.offset))
        if lost := int(np.max((stop - first - self.stop + self.first)[measurement.image].clip(0))):
            measurement.notes.append(f"left out up to {lost} samples of a readout, past the matrix")
        return axis


def _stated(protocol: Protocol, axis: int) -> Axis:
    have, want = protocol.encoded.matrix[axis], protocol.recon.matrix[axis]
    whole, part = protocol.encoded.view[axis], protocol.recon.view[axis]
    grid = round(want * whole / part) if whole and part else max(have, want)
    return Axis(have, grid, min(grid, want), protocol.recon.voxel[axis])


def _plain(protocol: Protocol, axis: int, size: int) -> Axis:
    return Axis(size, size, size, protocol.encoded.view[axis] / max(size, 1) or 1.0)
