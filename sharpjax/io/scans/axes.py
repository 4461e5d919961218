"""A bare array as a scan, once each of its axes has a name."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.arrays import Index, Stored
from sharpjax.io.scans.scan import Hints, Scan, check_size
from sharpjax.io.scans.volumetric import readout_planes

SPACE = ("readout", "phase", "partition")
FRAMES = ("echo", "time", "repetition", "set", "frame")
SINGLE = (*SPACE, "coil", "complex")
NAMES = ("slice", *FRAMES, "average", *SINGLE)


def parse_names(option: str, text: str | Sequence[str], allowed: tuple[str, ...]) -> list[str]:
    """The names in the value of an option, between commas."""
    names = re.findall(r"[^,\s]+", (text if isinstance(text, str) else ",".join(text)).lower())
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
) -> Scan:
    """Averages are averaged where they were measured. With three axes in space, the scan is 3-D."""
    shape = array.shape
    _check(path, array, names, hints)
    if "partition" in names and shape[names.index("partition")] == 1:
        names = ["frame" if name == "partition" else name for name in names]
    space = [names.index(name) for name in SPACE if name in names]
    volumetric = len(space) == 3
    order = range(len(shape))[:: -1 if last_slowest else 1]

    def axes(*wanted: str) -> list[int]:
        return [axis for axis in order if names[axis] in wanted and shape[axis] > 1]

    def sizes(chosen: list[int]) -> tuple[int, ...]:
        return tuple(shape[axis] for axis in chosen)

    def place(chosen: list[int], number: int) -> dict[int, int]:
        spot = np.unravel_index(number, sizes(chosen) or (1,))
        return dict(zip(chosen, map(int, spot), strict=False))

    slices = space[:1] if volumetric else [a for a in order if names[a] == "slice"]
    frames, averages = axes(*FRAMES, *["slice"] * volumetric), axes("average")
    coils = math.prod(sizes(axes("coil")))

    def part(plane: list[int], fixed: dict[int, int]) -> np.ndarray:
        inner = [*axes("complex"), *axes("coil"), *plane]
        index = tuple(slice(None) if a in inner else fixed.get(a, 0) for a in range(len(shape)))
        found = array.take(index).transpose([sorted(inner).index(axis) for axis in inner])
        found = found[0] + 1j * found[1] if "complex" in names else found
        return found.reshape(coils, *sizes(plane))

    def averaged(plane: list[int], fixed: dict[int, int]) -> np.ndarray:
        if not averages:
            return part(plane, fixed)
        total, count = np.zeros((coils, *sizes(plane)), np.complex64), np.zeros(sizes(plane), "f4")
        for number in range(math.prod(sizes(averages))):
            total += (one := part(plane, fixed | place(averages, number)))
            count += one.any(0)
        return total / np.maximum(count, 1)

    def read(index: int, frame: int) -> np.ndarray:
        return averaged(space[-2:], place(slices, index) | place(frames, frame))

    def partition(index: int, frame: int) -> np.ndarray:
        return averaged(space[:2], {space[2]: index} | place(frames, frame))

    check_size(path, (coils, *sizes(space[:2])), math.prod(sizes(averages)))
    x, y, z = sizes([space[0], *space[-2:]])
    hybrid = volumetric and hints.domain not in ("image", "maps")
    return Scan(
        path,
        format + " 3-D" * volumetric,
        math.prod(sizes(slices)),
        math.prod(sizes(frames)),
        (coils, y, z),
        readout_planes(partition, (coils, x, y, z), x, x) if hybrid else read,
        stack=sizes(slices + frames),
        volumetric=volumetric,
        notes=(f"{math.prod(sizes(averages))} averages are averaged",) * bool(averages),
        frame_axes=tuple((names[a] if names[a] in FRAMES else "frame", shape[a]) for a in frames),
        plane=(names[space[-2]], names[space[-1]]),
    )


def _check(path: Path, array: Stored, names: list[str], hints: Hints) -> None:
    sizes = dict(zip(names, array.shape, strict=True))
    if twice := [name for name in SINGLE if names.count(name) > 1]:
        raise SharpjaxError(f"`axes` names {twice[0]} twice. Give it to one axis only.")
    if sum(sizes.get(name, 0) > (name == "partition") for name in SPACE) < 2:
        raise SharpjaxError(
            f"{path} is {array}: a slice needs two axes besides the coil's, which `axes` names "
            "readout and phase."
        )
    if "complex" in names and (array.kind == "c" or sizes["complex"] != 2):
        raise SharpjaxError(f"{path} is {array}: only a real axis of 2 can be complex in `axes`.")
    if array.kind != "c" and "complex" not in names and hints.domain is None:
        raise SharpjaxError(
            f"{path} holds a {array} array, but k-space is complex. Name an axis complex in "
            "`axes`, or say what it is with `domain='kspace'` or `domain='image'`."
        )
