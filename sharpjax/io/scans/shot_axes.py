"""Non-Cartesian k-space in a bare array or a BART file, whose axes its trajectory explains."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.arrays import Stored, choose_variable
from sharpjax.io.scans.axes import FRAMES, NAMES, SINGLE, SYNONYMS, fitted, named_scan, parse_names
from sharpjax.io.scans.containers import arrays_in
from sharpjax.io.scans.header import Given, Hints
from sharpjax.io.scans.trajectory import Trajectory


def open_shots(source: Given, trajectory: Trajectory, hints: Hints) -> Acquisition:
    """With positions in the trajectory's own units."""
    path, format, found = arrays_in(source, "a scan")
    if len(found) > 1 and trajectory.path.is_file() and path.samefile(trajectory.path):
        found.pop(trajectory.name)
    name = next(iter(found)) if len(found) == 1 and not hints.variable else None
    array = found[name := name or choose_variable(path, found, hints.variable)]
    cfl, last_slowest = format == "BART", format.startswith(("BART", "MATLAB"))
    dims = array.shape if cfl and not hints.axes else None
    fastest = list(range(len(array.shape)))[:: 1 if last_slowest else -1]
    if hints.axes:
        names = parse_names("axes", hints.axes, NAMES)
        named = fitted(array, names)
        if named is None or "readout" not in names or any(names.count(n) > 1 for n in SINGLE):
            raise SharpjaxError(
                f"{path} is {array}. Give `axes` a name for each axis, as in time,coil,shot,sample."
            )
        (array, names), fastest = named, [axis for axis in fastest if axis < len(named[1])]
    else:
        names = _guessed_names(path, array, trajectory, hints, fastest, cfl)
    shape = array.shape
    order = [axis for axis in reversed(fastest) if shape[axis] > 1]
    points = _spread(path, array, trajectory, names, order, cfl)
    for axis in order:
        if names[axis] in ("slice", *FRAMES) and np.ptp(points[..., 2], axis).any():
            names[axis], dims = "partition", None
        elif names[axis] == "partition" and not np.ptp(points[..., 2], axis).any():
            planes = np.outer(np.arange(shape[axis]) - shape[axis] // 2, [0, 0, 1])
            planes = planes.reshape(shape[axis], *[1] * (len(shape) - axis - 1), 3)
            points = (points * [1, 1, 0] + planes).astype(np.float32)
    format += f", variable {name!r}" * (name != "array")
    scan = named_scan(path, format, array, names, hints, last_slowest, points)
    spoken = {same: word for word, same in SYNONYMS.items()}
    said = ",".join(spoken.get(names[axis], names[axis]) for axis in sorted(order))
    scan = scan if cfl or hints.axes else scan.noting(f"{array}, taken as {said}")
    return scan.with_geometry(bart=dims)


def _guessed_names(
    path: Path, array: Stored, trajectory: Trajectory, hints: Hints, fastest: list[int], cfl: bool
) -> list[str]:
    shape, (*outer, shots, samples, _) = array.shape, trajectory.points.shape
    names = ["slice"] * len(shape)
    free = [axis for axis in fastest if shape[axis] > 1]
    coil = bart.COIL if cfl and hints.coil_axis is None else hints.coil_axis
    if coil is not None:
        if not -len(shape) <= coil < len(shape):
            raise SharpjaxError(f"{path} is {array}: give a `coil_axis` below {len(shape)}.")
        names[coil], free = "coil", [axis for axis in free if axis != coil % len(shape)]

    def claim(name: str, size: int, among: list[int]) -> None:
        axis = next((axis for axis in among if shape[axis] == size), None)
        if axis is None:
            raise _misfit(path, array, trajectory)
        names[axis] = name
        free.remove(axis)

    for name, size in [("readout", samples), ("phase", shots)][:: 1 - 2 * trajectory.shots_first]:
        if size > 1:
            claim(name, size, free)
    if cfl:
        kinds = {2: "partition", bart.SLICE: "slice", bart.AVERAGE: "average", 15: "slice"}
        for axis in free:
            names[axis] = (kinds | bart.FRAME_KINDS).get(axis, "frame")
        return names
    for size in outer:
        claim("frame", size, free[::-1])
    if coil is None and free:
        if len(free) > 1 and (fastest[0] == 0 or free[0] != len(shape) - 3):
            raise SharpjaxError(
                f"Cannot tell which axis of {path} is the coil: it is {array}. Name them all with "
                "`axes`, as in sample,shot,coil,time."
            )
        names[free[0]] = "coil"
    return names


def _spread(
    path: Path, array: Stored, trajectory: Trajectory, names: list[str], order: list[int], cfl: bool
) -> np.ndarray:
    """The points, with three coordinates and an axis for each of the array's."""
    points, shape = trajectory.points, array.shape
    *outer, shots, samples, _ = points.shape
    others = [a for a in order if names[a] not in ("readout", "phase", "coil", "complex")]
    others.sort(key=lambda axis: names[axis] == "slice")
    owners: list[int] = []
    for place, size in enumerate(outer):
        own = trajectory.bart[place : place + 1] if cfl and trajectory.bart else ()
        fitting = [a for a in (*own, *others) if a in others and shape[a] == size]
        owners += [axis for axis in fitting if axis not in owners][:1]
    owners += [axis for name in ("phase", "readout") for axis in order if names[axis] == name]
    if [shape[axis] for axis in owners] != [n for n in (*outer, shots, samples) if n > 1]:
        raise _misfit(path, array, trajectory)
    points = points.reshape(*(shape[axis] for axis in owners), -1)
    points = points.transpose(*np.argsort(owners), -1)
    return points.reshape(*(n if axis in owners else 1 for axis, n in enumerate(shape)), -1)


def _misfit(path: Path, array: Stored, trajectory: Trajectory) -> SharpjaxError:
    sizes = " x ".join(str(n) for n in array.shape if n > 1)
    return SharpjaxError(
        f"The trajectory in {trajectory.path} has {trajectory}, which does not fit {path}: that is "
        f"{sizes}. Give the trajectory of this scan, with a point for each sample."
    )
