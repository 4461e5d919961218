"""The small arrays that users supply beside their data: kernels and masks."""

import math
import os
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.scans import bart
from sharpjax.io.scans.containers import arrays_in, identify
from sharpjax.io.scans.header import MAX_SIDE, Given

MAX_KERNEL = 255
TEXT = (".txt", ".csv", ".tsv")


def read_kernel(path: Path, number: int | None) -> tuple[np.ndarray, list[str]]:
    """A kernel that sums to 1, and any notes. `number` picks one of several, counting from 1."""
    found = small_arrays(path, "a kernel", MAX_KERNEL**2)
    found = {name: a for name, a in found.items() if a.size > 1} or found
    if not found or (len(found) > 1 and number is None) or not 1 <= (number or 1) <= len(found):
        listing = "; ".join(
            f"{i}: {name} {a.shape}" for i, (name, a) in enumerate(found.items(), 1)
        )
        raise SharpjaxError(
            f"{path} holds {len(found)} arrays ({listing}). Choose a kernel with `kernel_number`."
        )
    kernel = np.atleast_2d(list(found.values())[(number or 1) - 1])
    if kernel.ndim != 2 or max(kernel.shape) > MAX_KERNEL or np.any(kernel.imag):
        raise SharpjaxError(
            f"The kernel in {path} is {kernel.dtype} {kernel.shape}: save a real 2-D array of at "
            f"most {MAX_KERNEL} x {MAX_KERNEL}."
        )
    kernel = kernel.real.astype(float)
    total = kernel.sum()
    if total <= 1e-3 * np.abs(kernel).sum():
        raise SharpjaxError(f"The kernel in {path} sums to {total:.3g}: a blur's sum is positive.")
    notes = [f"the kernel summed to {total:.4g} and was normalised"] * (
        abs(total - 1) > 1e-3
    ).item()
    return kernel / total, notes


def read_mask(source: Given, plane: tuple[int, ...]) -> np.ndarray:
    """A boolean (readout, phase) pattern, from that or from one row or column of it."""
    path = Path(source if isinstance(source, str | os.PathLike) else "the array")
    found = list(small_arrays(source, "a mask", MAX_SIDE**2).values())
    if len(found) != 1:
        raise SharpjaxError(
            f"{path} holds {len(found)} arrays. Save the mask in a file of its own."
        )
    mask = found[0] != 0
    if mask.shape != (plane[0], 1) or path.suffix.lower() in TEXT:  # A list has no direction.
        mask = mask.squeeze()
        mask = mask[:, None] if mask.shape == plane[:1] != plane[1:] else mask
    if mask.shape not in (plane, plane[1:], (plane[0], 1)):
        raise SharpjaxError(
            f"The mask in {path} has shape {found[0].shape}: save {plane[1:]} or {plane}."
        )
    if not mask.any():
        raise SharpjaxError(f"The mask in {path} is all zero. Mark measured samples with 1.")
    return np.broadcast_to(mask, plane)


def small_arrays(source: Given, kind: str, limit: int) -> dict[str, np.ndarray]:
    """The arrays of up to `limit` numbers in a file of any kind, by name. `kind` words errors."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    with reading(path or Path(), kind, False):
        if path is None or not path.is_file() or bart.pair(path) or identify(path):
            path, _, stored = arrays_in(source, kind)
            found = {name: a.whole() for name, a in stored.items() if math.prod(a.shape) <= limit}
        elif path.suffix.lower() in TEXT:
            found = {"table": _table(path, kind, limit)}
        else:
            from sharpjax.io.pictures.files import read_picture

            found = {"picture": read_picture(path).pixels.mean(-1)}
    if not found:
        raise SharpjaxError(f"{path} holds no array small enough to be {kind}. Check the path.")
    if not all(np.isfinite(array).all() for array in found.values()):
        raise SharpjaxError(f"{path} holds NaN or infinite values. Set them to zero.")
    return found


def _table(path: Path, kind: str, limit: int) -> np.ndarray:
    """Numbers in UTF-8 text, between semicolons, tabs, commas or blanks."""
    if path.stat().st_size > 64 * limit:
        raise SharpjaxError(f"{path} is too large to be {kind}. Check the path.")
    try:
        lines = path.read_text("utf-8-sig").splitlines()
        rows = [
            row for line in lines if not line.startswith("# ") and (row := line.rstrip(";,\t "))
        ]
        # Commas come last, so that decimal commas are an error and not further columns.
        delimiter = next((mark for mark in ";\t," if rows and mark in rows[0]), None)
        return np.loadtxt(
            rows or ["empty"], comments=None, delimiter=delimiter, quotechar='"', ndmin=2
        )
    except ValueError as error:
        raise SharpjaxError(
            f"Cannot read {path} as {kind} ({str(error)[:100]}). Save UTF-8 text with numbers "
            "only, a row to a line, with decimal points and no titles."
        ) from error
