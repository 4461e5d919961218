"""A bare array as a scan, once each of its axes has a name."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import to_kspace
from sharpjax.io.scans.acquisition import Acquisition, blocks_of, tabulated
from sharpjax.io.scans.arrays import Index, Stored
from sharpjax.io.scans.header import (
    MAX_READOUTS,
    SPACE,
    Axis,
    Geometry,
    Hints,
    check_count,
    check_size,
)

SYNONYMS = {"sample": "readout", "shot": "phase"}
FRAMES = ("echo", "time", "repetition", "set", "frame")
SINGLE = (*SPACE, "coil", "complex")
NAMES = ("slice", *FRAMES, "average", *SINGLE)


def parse_names(option: str, text: str | Sequence[str], allowed: tuple[str, ...]) -> list[str]:
    """The names in the value of an option, between commas."""
    names = re.findall(r"[^,\s]+", (text if isinstance(text, str) else ",".join(text)).lower())
    names = [SYNONYMS.get(name, name) for name in names]
    if not names or not set(names) <= set(allowed):
        raise SharpjaxError(f"`{option}` is {text!r}: between commas, name {', '.join(allowed)}.")
    return names


def fitted(array: Stored, names: list[str]) -> tuple[Stored, list[str]] | None:
    """The array with a name for every axis, if these names fit it. Axes of one need none.

    A last name "complex" that has no axis means that the last axis holds real and imaginary parts
    in turn. The array that is returned is then complex.
    """
    long = [axis for axis, n in enumerate(array.shape) if n > 1]
    if len(names) <= len(array.shape) and all(axis < len(names) for axis in long):
        return array, names + ["frame"] * (len(array.shape) - len(names))
    if len(names) == len(long):
        given = dict(zip(long, names, strict=True))
        return array, [given.get(axis, "frame") for axis in range(len(array.shape))]
    if names[-1] != "complex" or array.kind == "c" or not array.shape or array.shape[-1] % 2:
        return None

    def take(index: Index) -> np.ndarray:
        pairs = array.take((*index[:-1], slice(None)))
        return np.asarray((pairs[..., ::2] + 1j * pairs[..., 1::2])[..., index[-1]])

    return fitted(Stored((*array.shape[:-1], array.shape[-1] // 2), "c", take), names[:-1])


def named_scan(
    path: Path,
    format: str,
    array: Stored,
    names: list[str],
    hints: Hints,
    last_slowest: bool = False,
    points: np.ndarray | None = None,
) -> Acquisition:
    """`points`, which broadcast to the array and three coordinates, take it off the grid.

    With three axes in space the scan is 3-D. Coil images and maps of such a scan come as planes
    across its readout.
    """
    shape, order = array.shape, range(len(array.shape))[:: -1 if last_slowest else 1]

    def axes(*wanted: str) -> list[int]:
        return [axis for axis in order if names[axis] in wanted and shape[axis] > 1]

    def count(chosen: list[int]) -> int:
        return math.prod(shape[axis] for axis in chosen)

    on_grid, (x, y, z) = points is None, (axes(name) for name in SPACE)
    _check(path, array, names, hints, on_grid)
    called: tuple[str, ...] = SPACE
    slices, frames = axes("slice"), axes(*FRAMES)
    deep = on_grid and bool(x and y and z)
    if deep:
        slices, frames = [], axes("slice", *FRAMES)
    if volumetric := deep and hints.domain in ("image", "maps"):
        slices, x, y, z, called = x, y, z, [], (*SPACE[1:], SPACE[0])
    elif on_grid and not deep:
        present = [name for name in SPACE if name in names and (axes(name) or name != "partition")]
        (x, y), z, called = map(axes, present), [], (*present, "")
    outer = {"slice": slices, "frame": frames, "average": axes("average"), "partition": z}
    counts = {name: count(chosen) for name, chosen in outer.items()}
    coils, inner = count(axes("coil")), [*axes("complex"), *axes("coil"), *y, *x]
    size = (count(x), count(y)) if on_grid else (count(y + z + outer["average"]), count(x))
    check_size(path, (coils, *size), count(slices + frames), on_grid)
    check_count(path, "readouts", math.prod(counts.values()) * count(y), MAX_READOUTS)

    def read(head: np.void) -> tuple[np.ndarray, np.ndarray | None]:
        fixed: dict[int, int] = {}
        for name, chosen in outer.items():
            number = head[name] + counts[name] // 2 * (name == "partition")
            spot = np.unravel_index(number, [shape[axis] for axis in chosen] or [1])
            fixed |= dict(zip(chosen, map(int, spot), strict=False))
        at = tuple(slice(None) if a in inner else fixed.get(a, 0) for a in range(len(shape)))
        turn = [sorted(inner).index(axis) for axis in inner]
        found = array.take(at).transpose(turn)
        found = found[0] + 1j * found[1] if "complex" in names else found
        found = found.reshape(coils, count(y), count(x))
        if points is None:
            return to_kspace(found.astype(np.complex64)) if hints.domain == "image" else found, None
        where = np.broadcast_to(points, (*shape, 3))[at].transpose(*turn, -1)
        return found, where[(0,) * len(axes("complex", "coil"))].reshape(*found.shape[1:], 3)

    kinds = tuple((names[a] if names[a] in FRAMES else "frame", shape[a]) for a in frames)
    blocks, spots = (
        blocks_of("image", **counts),
        np.indices([n for _, n in kinds]).reshape(-1, count(frames)),
    )  # type: ignore[arg-type]
    for (kind, _), values in zip(kinds, spots, strict=True):
        if kind != "frame":
            blocks[kind] = values[blocks["frame"]]
    stack = tuple(shape[a] for a in order if names[a] == "slice" and not deep)
    geometry = Geometry(
        tuple(Axis.plain(count(axis) if on_grid else 1) for axis in (x, y, z)),
        called,
        count(slices),
        count(frames),
        kinds,
        volumetric=volumetric,
        solid=volumetric,
        stack=(*stack, *(n for _, n in kinds)) if on_grid and not deep else None,
    )
    return Acquisition(
        path,
        format + " 3-D" * volumetric,
        **tabulated(path, blocks, (coils, count(y), count(x)), read),
        on_grid=on_grid,
        geometry=geometry,
        hints=hints,
        notes=(f"{counts['average']} averages are averaged",) * (counts["average"] > 1),
    )


def _check(path: Path, array: Stored, names: list[str], hints: Hints, on_grid: bool) -> None:
    sizes = dict(zip(names, array.shape, strict=True))
    if twice := [name for name in SINGLE if names.count(name) > 1 and on_grid]:
        raise SharpjaxError(f"`axes` names {twice[0]} twice. Give it to one axis only.")
    if on_grid and sum(sizes.get(name, 0) > (name == "partition") for name in SPACE) < 2:
        raise SharpjaxError(
            f"{path} is {array}: a slice needs two axes besides the coil's, which `axes` names "
            "readout and phase."
        )
    if "complex" in names and (array.kind == "c" or sizes["complex"] != 2):
        raise SharpjaxError(f"{path} is {array}: only a real axis of 2 can be complex in `axes`.")
    if array.kind != "c" and "complex" not in names and (hints.domain is None or not on_grid):
        raise SharpjaxError(
            f"{path} holds a {array} array, but k-space is complex. Name an axis complex in "
            "`axes`, or say what it is with `domain='kspace'` or `domain='image'`."
        )
