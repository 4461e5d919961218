"""A trajectory in a BART, NumPy, MATLAB or HDF5 file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.containers import arrays_in
from sharpjax.io.scans.header import MAX_SLICE_SAMPLES, MIN_SIDE, Given

USUAL_NAMES = ("trajectory", "traj", "ktraj", "coord", "coords", "k")


class Trajectory(NamedTuple):
    """Points (..., shot, sample, axis), with three coordinates.

    Attributes:
        name: the variable that held them.
        bart: the dimension of each leading axis, in a BART file.
        shots_first: whether the shots were the fastest axis in the file.
    """

    path: Path
    points: np.ndarray
    name: str
    bart: tuple[int, ...] | None
    shots_first: bool

    def __str__(self) -> str:
        *outer, shots, samples, _ = self.points.shape
        return "".join(f"{n} x " for n in outer) + f"{shots} shots of {samples} samples"


def read_trajectory(source: Given, variable: str | None, taken: str | None = None) -> Trajectory:
    """Coordinates lie on a first or last axis of 2 or 3, or are the parts of a complex number.

    `taken` names a variable that holds something else.
    """
    path, container, found = arrays_in(source, "a trajectory")
    with reading(path, "a trajectory", container != "array"):
        name = _choose(path, found, variable, taken)
        if math.prod(found[name].shape) > 3 * MAX_SLICE_SAMPLES:
            raise SharpjaxError(f"{path} is {found[name]}, too large for a trajectory. Split it.")
        array = found[name].whole()
    if not np.isfinite(array).all():
        raise SharpjaxError(
            f"The trajectory in {path} holds NaN or infinite values. Compute it again, or leave "
            "those samples out of it and of k-space."
        )
    outer = (
        tuple(d for d in range(array.ndim - 1, 2, -1) if array.shape[d] > 1)
        if container == "BART"
        else None
    )
    array = array.T if container.startswith(("BART", "MATLAB")) else array
    points = _coordinates_last(path, array.squeeze())
    points = np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])
    if points.ndim == 2:
        return Trajectory(path, points[None], name, outer, False)
    # The distance from the centre changes along a readout, and hardly from shot to shot.
    radius = np.linalg.norm(points[..., :2], axis=-1)
    along = int(np.argmax([radius.std(axis).mean() for axis in range(radius.ndim)]))
    return Trajectory(path, np.moveaxis(points, along, -2), name, outer, along != radius.ndim - 1)


def _choose(path: Path, found: dict[str, Stored], variable: str | None, taken: str | None) -> str:
    if variable is not None and variable in found:
        return variable
    if variable is None and len(found) == 1:
        return next(iter(found))
    fitting = [name for name, array in found.items() if name != taken and _may_be(array)]
    usual = [name for name in fitting if name.lower() in USUAL_NAMES]
    if variable is None and len(usual or fitting) == 1:
        return (usual or fitting)[0]
    listing = "; ".join(f"{name!r} ({array})" for name, array in found.items()) or "no array"
    raise SharpjaxError(
        f"Cannot tell which array in {path} is the trajectory. It holds {listing}. Name one with "
        "`trajectory_variable`."
    )


def _may_be(array: Stored) -> bool:
    sizes = [n for n in array.shape if n > 1]
    return max(sizes, default=0) >= MIN_SIDE and (array.kind == "c" or bool({2, 3} & {*sizes}))


def _coordinates_last(path: Path, array: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(array) and array.imag.any():
        return np.stack([array.real, array.imag], -1).astype(np.float32)
    for axis in (-1, 0, *range(array.ndim)) * (array.ndim > 1):
        if array.shape[axis] in (2, 3):
            return np.moveaxis(array.real, axis, -1).astype(np.float32)
    raise SharpjaxError(
        f"The trajectory in {path} is real {' x '.join(map(str, array.shape))}, with no axis of 2 "
        "or 3 coordinates. Save it as (shot, sample, 2), or as kx + i ky."
    )
