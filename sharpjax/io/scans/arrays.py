"""Arrays in files, read in parts."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.header import check_stored

Index = tuple[int | slice, ...]


@dataclasses.dataclass(frozen=True)
class Stored:
    """An array in a file. `take` reads the part that a tuple of integers and slices selects."""

    shape: tuple[int, ...]
    kind: str
    take: Callable[[Index], np.ndarray]

    @classmethod
    def of(cls, array: np.ndarray) -> "Stored":
        return cls(array.shape, array.dtype.kind, array.__getitem__)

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
        likely = max(candidates, key=lambda key: math.prod(found[key].shape), default="NAME")
        raise SharpjaxError(
            f"Cannot tell which array in {path} is wanted. It holds {listing}. Name one, as "
            f"`variable={likely!r}` does."
        )
    return candidates[0]
