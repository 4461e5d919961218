"""Scans stored as one bare array, which does not say which axis is which."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.scan import Hints, Scan, check_stored


@dataclasses.dataclass(frozen=True)
class Stored:
    """An array in a file. `take` reads the part that a tuple of integers and slices selects."""

    shape: tuple[int, ...]
    kind: str
    take: Callable[[tuple[Any, ...]], np.ndarray]

    def whole(self) -> np.ndarray:
        return self.take((slice(None),) * len(self.shape))

    def __str__(self) -> str:
        return f"{'complex' if self.kind == 'c' else 'real'} {' x '.join(map(str, self.shape))}"


def open_npy(path: Path) -> Stored:
    """A .npy file of numbers. Pickled objects are never loaded."""
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        parse = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = parse(file)
        held = path.stat().st_size - file.tell()
    if dtype.kind not in "biufc":
        raise SharpjaxError(f"{path} holds {dtype}, not numbers. Save a plain numeric array.")
    check_stored(path, math.prod(shape) * dtype.itemsize, held)
    # A fresh map for each read, so that pages of earlier slices do not stay in memory.
    return Stored(shape, dtype.kind, lambda index: np.array(np.load(path, mmap_mode="r")[index]))


def choose_variable(path: Path, found: dict[str, Stored], name: str | None) -> str:
    """The variable that was named, or else the only one that can be k-space."""
    listing = "; ".join(f"{key!r} ({array})" for key, array in found.items()) or "no numeric array"
    if name is not None:
        if name not in found:
            raise SharpjaxError(f"{path} has no {name!r}. It holds {listing}. Correct `variable`.")
        return name
    planes = [key for key, array in found.items() if sum(n > 3 for n in array.shape) >= 2]
    candidates = [key for key in planes if found[key].kind == "c"] or planes
    if len(candidates) != 1:
        raise SharpjaxError(
            f"Cannot tell which array in {path} is wanted. It holds {listing}. Name one with "
            "`variable`."
        )
    return candidates[0]


def array_scan(path: Path, format: str, array: Stored, hints: Hints, matlab: bool) -> Scan:
    """NumPy's order is (..., coil, readout, phase); MATLAB's is (readout, phase, coil, ...)."""
    shape = array.shape
    if array.kind != "c" and hints.domain is None:
        raise SharpjaxError(
            f"{path} holds a {array} array, but k-space is complex. Combine the real and imaginary "
            "parts, or say what it is with `domain='kspace'` or `domain='image'`."
        )
    axes = [axis for axis, n in enumerate(shape) if n > 1 or not matlab]
    if hints.coil_axis is None:
        coil = _guess_coil_axis(path, array, axes, matlab)
    elif -len(shape) <= hints.coil_axis < len(shape):
        coil = hints.coil_axis % len(shape)
    else:
        raise SharpjaxError(f"{path} is {array}, so give a `coil_axis` from 0 to {len(shape) - 1}.")
    others = [axis for axis in axes if axis != coil]
    if len(others) < 2:
        raise SharpjaxError(f"{path} is {array}: a slice needs two axes besides the coil's.")
    plane, outer = (others[:2], others[2:]) if matlab else (others[-2:], others[:-2])
    inner = plane if coil is None else [coil, *plane]
    stack = tuple(shape[axis] for axis in outer)

    def read(index: int, frame: int) -> np.ndarray:
        place = dict(zip(outer, map(int, np.unravel_index(index, stack or (1,))), strict=False))
        part = array.take(
            tuple(slice(None) if a in inner else place.get(a, 0) for a in range(len(shape)))
        )
        return part[None] if coil is None else np.moveaxis(part, sorted(inner).index(coil), 0)

    sizes = (1 if coil is None else shape[coil], shape[plane[0]], shape[plane[1]])
    note = f"{array}, " + ("one coil" if coil is None else f"coils on axis {coil}")
    return Scan(path, format, math.prod(stack), 1, sizes, read, stack=stack, notes=(note,))


def _guess_coil_axis(path: Path, array: Stored, axes: list[int], matlab: bool) -> int | None:
    if len(axes) < 3:
        return None
    sizes = [array.shape[axis] for axis in axes]
    if not matlab:
        coils, short, long = sizes[-3], min(sizes[-2:]), max(sizes[-2:])
        if coils <= short or (coils <= 128 and short > 16 and 2 * short > long):
            return axes[-3]
    elif len(axes) == 3 and 2 * min(sizes) <= sorted(sizes)[1]:
        return axes[sizes.index(min(sizes))]
    raise SharpjaxError(
        f"Cannot tell which axis of {path} is the coil: it is {array}. Give `coil_axis`, counting "
        "from 0."
    )
