"""The image against which a study is scored, from a file of images."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax.io.guard import reading
from sharpjax.io.scans import bart
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.containers import identify, variables
from sharpjax.io.scans.header import MAX_SLICE_SAMPLES, Geometry


def open_images(
    path: Path, scan: Geometry, slices: range
) -> Callable[[int, int], np.ndarray] | None:
    """A reader of (slice, frame), if the file is laid out as a result of this scan would be.

    It may hold all the scan's slices, or only the chosen ones.
    """
    pair = bart.pair(path)
    with reading(pair[0] if pair else path, "a reference image"):
        arrays, order = _arrays(path, scan)
    names = sorted(arrays, key=lambda name: not name.startswith("reconstruction"))
    for array, held in (
        (arrays[name], held) for name in names for held in (range(scan.slices), slices)
    ):
        counts = {"slice": len(held), "frame": scan.frames}
        if (layout := _layout(array.shape, order, counts, scan.image_shape)) is not None:
            break
    else:
        return None

    def read(index: int, frame: int) -> np.ndarray:
        at: list[int | slice] = [0] * len(array.shape)
        for name, number in (("slice", held.index(index)), ("frame", frame), ("plane", None)):
            axes = layout[name]
            spot = np.unravel_index(number or 0, [array.shape[axis] for axis in axes] or [1])
            for axis, value in zip(axes, spot, strict=False):
                at[axis] = slice(None) if number is None else int(value)
        with reading(pair[0] if pair else path, "a reference image"):
            return np.asarray(array.take(tuple(at)))

    return read


def _arrays(path: Path, scan: Geometry) -> tuple[dict[str, Stored], tuple[str, ...]]:
    """The file's arrays, and the order of the axes in a result of its format."""
    if pair := bart.pair(path):
        order = ("slice", "plane", "frame") if scan.volumetric else ("plane", "frame", "slice")
        return {"array": bart.open_cfl(pair[0], bart.read_dimensions(*pair))}, order
    if path.name.lower().endswith((".nii", ".nii.gz")):
        import nibabel

        data = nibabel.Nifti1Image.from_filename(path).dataobj
        return {"array": Stored(data.shape, "f", data.__getitem__)}, ("plane", "slice", "frame")
    container = identify(path) or ""
    found = variables(path, container) if container else {}
    small = {k: a for k, a in found.items() if math.prod(a.shape) < MAX_SLICE_SAMPLES * scan.slices}
    matlab = container.startswith("MATLAB")
    return small, ("plane", "slice", "frame") if matlab else ("slice", "frame", "plane")


def _layout(
    shape: tuple[int, ...], order: tuple[str, ...], counts: dict[str, int], plane: tuple[int, int]
) -> dict[str, list[int]] | None:
    """The axes that make up each part of `order`, if the sizes fit."""
    axes, layout = [axis for axis, n in enumerate(shape) if n > 1], {}
    for name in order:
        wanted = plane if name == "plane" else None
        sizes = [shape[axis] for axis in axes]
        fits = (
            n
            for n in range(len(axes) + 1)
            if (tuple(sizes[:n]) == wanted if wanted else math.prod(sizes[:n]) == counts[name])
        )
        if (count := next(fits, None)) is None:
            return None
        layout[name], axes = axes[:count], axes[count:]
    return None if axes else layout
