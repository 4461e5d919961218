"""Non-Cartesian k-space in a bare array or a BART file, whose axes its trajectory explains."""

import math
import re
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart
from sharpjax.io.scans.arrays import Stored, choose_variable
from sharpjax.io.scans.axes import FRAMES, NAMES, SINGLE, fitted, parse_names
from sharpjax.io.scans.containers import identify, variables
from sharpjax.io.scans.scan import Hints
from sharpjax.io.scans.shots.base import Samples, Shots, check_shots
from sharpjax.io.scans.shots.trajectory import Trajectory

SYNONYMS = {"sample": "readout", "shot": "phase"}


def array_shots(path: Path, trajectory: Trajectory, hints: Hints) -> Shots:
    """Partitions and averages become further shots of their frame."""
    format, array, dims = _open(path, trajectory, hints)
    fastest = list(range(len(array.shape)))[:: 1 if format.startswith(("BART", "MATLAB")) else -1]
    if hints.axes:
        array, names = _given_names(path, array, hints.axes)
        fastest = [axis for axis in fastest if axis < len(names)]
    else:
        names = _guessed_names(path, array, trajectory, hints, fastest, dims is not None)
    if array.kind != "c" and "complex" not in names:
        raise SharpjaxError(
            f"{path} holds a {array} array, but k-space is complex. Name an axis complex in `axes`."
        )
    shape = array.shape
    order = [axis for axis in reversed(fastest) if shape[axis] > 1]
    points = _spread(path, array, trajectory, names, order, dims is not None)
    for axis in order:
        if names[axis] in ("slice", *FRAMES) and np.ptp(points[..., 2], axis).any():
            names[axis], dims = "partition", None
        elif names[axis] == "partition" and not np.ptp(points[..., 2], axis).any():
            planes = np.outer(np.arange(shape[axis]) - shape[axis] // 2, [0, 0, 1])
            planes = planes.reshape(shape[axis], *[1] * (len(shape) - axis - 1), 3)
            points = (points * [1, 1, 0] + planes).astype(np.float32)

    def axes(*wanted: str) -> list[int]:
        return [axis for name in wanted for axis in order if names[axis] == name]

    def count(chosen: list[int]) -> int:
        return math.prod(shape[axis] for axis in chosen)

    slices, frames = axes("slice"), [axis for axis in order if names[axis] in FRAMES]
    inner = axes("complex", "coil", "partition", "average", "phase", "readout")
    coils, samples = count(axes("coil")), count(axes("readout"))
    check_shots(path, coils, count(axes("partition", "average", "phase")), samples)
    everywhere = np.broadcast_to(points, (*shape, 3))

    def read(index: int, frame: int) -> Samples:
        outer = [*slices, *frames]
        spot = np.unravel_index(index * count(frames) + frame, [shape[a] for a in outer] or [1])
        place = dict(zip(outer, map(int, spot), strict=False))
        at = tuple(slice(None) if a in inner else place.get(a, 0) for a in range(len(shape)))
        turn = [sorted(inner).index(axis) for axis in inner]
        kspace, where = array.take(at).transpose(turn), everywhere[at].transpose(*turn, -1)
        kspace = kspace[0] + 1j * kspace[1] if "complex" in names else kspace
        where = where[(0,) * len(axes("complex", "coil"))]
        return Samples(kspace.reshape(coils, -1, samples), where.reshape(-1, samples, 3))

    said = ",".join(_spoken(names[axis]) for axis in sorted(order))
    return Shots(
        path,
        format,
        count(slices),
        count(frames),
        read,
        frame_axes=tuple((names[axis], shape[axis]) for axis in frames),
        bart=None if hints.axes else dims,
        notes=() if format == "BART" or hints.axes else (f"{array}, taken as {said}",),
    )


def _open(
    path: Path, trajectory: Trajectory, hints: Hints
) -> tuple[str, Stored, tuple[int, ...] | None]:
    if pair := bart.pair(path):
        dims = bart.read_dimensions(*pair)
        return "BART", bart.open_cfl(pair[0], dims), dims
    if (container := identify(path)) is None:
        raise SharpjaxError(
            f"{path} is not an ISMRMRD, Siemens, BART, MATLAB or NumPy file. Save k-space as one."
        )
    found = variables(path, container)
    if path.samefile(trajectory.path) and len(found) > 1:
        found.pop(trajectory.name)
    name = next(iter(found)) if len(found) == 1 and not hints.variable else None
    name = name or choose_variable(path, found, hints.variable)
    return container + f", variable {name!r}" * (container != "NumPy"), found[name], None


def _given_names(path: Path, array: Stored, text: str) -> tuple[Stored, list[str]]:
    text = re.sub(r"\w+", lambda word: SYNONYMS.get(word[0].lower(), word[0]), text)
    names = parse_names("axes", text, NAMES)
    found = fitted(array, names)
    if found is None or "readout" not in names or any(names.count(n) > 1 for n in SINGLE):
        raise SharpjaxError(
            f"{path} is {array}. Give `axes` one name for each axis, as in time,coil,shot,sample."
        )
    return found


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
    points = points.reshape(*(n if axis in owners else 1 for axis, n in enumerate(shape)), -1)
    return np.pad(points, [(0, 0)] * len(shape) + [(0, 3 - points.shape[-1])])


def _misfit(path: Path, array: Stored, trajectory: Trajectory) -> SharpjaxError:
    sizes = " x ".join(str(n) for n in array.shape if n > 1)
    return SharpjaxError(
        f"The trajectory in {trajectory.path} has {trajectory}, which does not fit {path}: that is "
        f"{sizes}. Give the trajectory of this scan, with a point for each sample."
    )


def _spoken(name: str) -> str:
    return next((word for word, same in SYNONYMS.items() if same == name), name)
