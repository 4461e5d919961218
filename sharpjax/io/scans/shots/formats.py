"""Open a non-Cartesian scan in any supported format."""

import dataclasses
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.scans import bart
from sharpjax.io.scans.formats import open_measurement
from sharpjax.io.scans.scan import MIN_SIDE, Hints
from sharpjax.io.scans.shots.arrays import array_shots
from sharpjax.io.scans.shots.base import Samples, Shots
from sharpjax.io.scans.shots.stacks import planar
from sharpjax.io.scans.shots.trajectory import read_trajectory


def open_shots(path: Path, hints: Hints, trajectory: Path | None, variable: str | None) -> Shots:
    """The scan with the `variable` of the file `trajectory`, or else with its own trajectory."""
    path = path if (pair := bart.pair(path)) is None else pair[0]
    if trajectory is not None and (pair := bart.pair(trajectory)):
        trajectory = pair[0]
    given = None if trajectory is None else read_trajectory(trajectory, variable, hints.variable)
    with reading(path, "a scan"), np.errstate(all="ignore"):
        if measurement := open_measurement(path, hints):
            from sharpjax.io.scans.shots.raw import measured_shots

            shots = measured_shots(measurement, given)
        elif given is None:
            raise SharpjaxError(f"{path} does not say where its samples lie. Give a `trajectory`.")
        else:
            shots = array_shots(path, given, hints)

    def checked(index: int, frame: int) -> Samples:
        with reading(path, shots.format), np.errstate(all="ignore"):
            kspace, points = shots.read(index, frame)
            kspace = np.asarray(kspace, np.complex64)
        for what, array in (("k-space", kspace), ("trajectory", points)):
            if not np.isfinite(array).all():
                raise SharpjaxError(
                    f"The {what} of slice {index} of {path} holds NaN or infinite values. Export "
                    "it again."
                )
        return _in_shots(kspace, points) if len(points) == 1 else Samples(kspace, points)

    return planar(dataclasses.replace(shots, read=checked))


def _in_shots(kspace: np.ndarray, points: np.ndarray) -> Samples:
    """Cut one long list of samples where it jumps, if it does so at even intervals."""
    steps = np.linalg.norm(np.diff(points[0, :, :2], axis=0), axis=-1)
    jumps = np.flatnonzero(steps > 5 * np.quantile(steps, 0.9)) + 1
    length = int(np.gcd.reduce([*jumps, points.shape[1]]))
    if length < MIN_SIDE:
        return Samples(kspace, points)
    return Samples(kspace.reshape(len(kspace), -1, length), points.reshape(-1, length, 3))
