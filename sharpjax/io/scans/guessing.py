"""Name the axes of a bare array by the usual orders, or propose the names that fit its content."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.axes import NAMES, fitted, named_scan, parse_names
from sharpjax.io.scans.header import SPACE, Hints

USUAL_COILS = 64


def array_scan(
    path: Path, format: str, array: Stored, hints: Hints, plane_first: bool
) -> Acquisition:
    """NumPy's order is (..., coil, readout, phase); MATLAB's is (readout, phase, coil, ...)."""
    if hints.axes:
        given = parse_names("axes", hints.axes, NAMES)
        if (found := fitted(array, given)) is None:
            raise SharpjaxError(
                f"{path} is {array}, and {len(given)} names do not fit that. "
                f"{proposal(array, plane_first)}"
            )
        note, (array, names) = f"{array} as {', '.join(given)}", found
    else:
        names = _usual_names(path, array, hints, plane_first)
        where = f"coils on axis {names.index('coil')}" if "coil" in names else "one coil"
        note = f"{array}, {where}"
        if hints.domain is None and hints.coil_axis is None:
            refuse_misplaced_coils(path, array, names, plane_first)
        if hints.domain is None:
            refuse_hidden_partitions(path, array, names)
    return named_scan(path, format, array, names, hints).noting(note)


def refuse_misplaced_coils(path: Path, array: Stored, names: list[str], plane_first: bool) -> None:
    """Raise if a short axis that should be one of k-space is not, while enough others are."""
    space = [axis for axis, name in enumerate(names) if name in SPACE]
    coils = array.shape[names.index("coil")] if "coil" in names else 1
    short = min(space, key=lambda axis: array.shape[axis], default=None)
    most = USUAL_COILS if len(space) == 3 else coils
    if short is None or array.shape[short] > most:
        return
    others = (_gathered(array, axis) > 0.8 for axis in range(len(names)) if axis != short)
    if _gathered(array, short) < 0.65 and sum(others) >= 2:
        raise SharpjaxError(
            f"{path} is {array}, and axis {short} does not look like one of k-space, as the usual "
            f"order has it. {proposal(array, plane_first)}"
        )


def refuse_hidden_partitions(path: Path, array: Stored, names: list[str]) -> None:
    """Raise if the supposed slices or coils look like a third axis of k-space."""
    for axis, name in enumerate(names):
        least = {"slice": 8, "coil": 16}.get(name)  # Fewer could be bright in the middle by chance.
        if least and array.shape[axis] >= least and _gathered(array, axis) > 0.9:
            deep = ",".join([*names[:axis], "partition", *names[axis + 1 :]])
            raise SharpjaxError(
                f"The {name}s on axis {axis} of {path} look like k-space. If the scan is 3-D, "
                f"`axes={deep!r}` reads it; if they are {name}s, `axes={','.join(names)!r}` does."
            )


def _usual_names(path: Path, array: Stored, hints: Hints, plane_first: bool) -> list[str]:
    shape = array.shape
    if array.kind != "c" and hints.domain is None:
        paired = "complex" in _likely_names(array, plane_first)
        raise SharpjaxError(
            f"{path} holds a {array} array, but k-space is complex. "
            + (proposal(array, plane_first) if paired else "")
            + (" Otherwise say" if paired else "Combine the real and imaginary parts, or say")
            + " what it is with `domain='kspace'` or `domain='image'`."
        )
    axes = [axis for axis, n in enumerate(shape) if n > 1 or not plane_first]
    if hints.coil_axis is None:
        coil = _usual_coil_axis(path, array, axes, plane_first)
    elif -len(shape) <= hints.coil_axis < len(shape):
        coil = hints.coil_axis % len(shape)
    else:
        raise SharpjaxError(f"{path} is {array}, so give a `coil_axis` from 0 to {len(shape) - 1}.")
    others = [axis for axis in axes if axis != coil]
    names = dict.fromkeys(others, "slice") | {coil: "coil"}
    names |= dict(zip(others[:2] if plane_first else others[-2:], SPACE, strict=False))
    return [names.get(axis, "frame") for axis in range(len(shape))]


def _usual_coil_axis(path: Path, array: Stored, axes: list[int], plane_first: bool) -> int | None:
    if len(axes) < 3:
        return None
    sizes = [array.shape[axis] for axis in axes]
    if not plane_first:
        coils, short, long = sizes[-3], min(sizes[-2:]), max(sizes[-2:])
        if coils <= short or (coils <= 128 and short > 16 and 2 * short > long):
            return axes[-3]
    elif len(axes) == 3 and 2 * min(sizes) <= sorted(sizes)[1]:
        return axes[sizes.index(min(sizes))]
    raise SharpjaxError(
        f"Cannot tell which axis of {path} is the coil: it is {array}. "
        f"{proposal(array, plane_first)}"
    )


def proposal(array: Stored, plane_first: bool) -> str:
    """A sentence with the value of `axes` that most likely reads the array."""
    names, long = _likely_names(array, plane_first), np.flatnonzero(np.array(array.shape) > 1)
    others = [name for name in names if name != "coil"]
    usual = (others[:2] if plane_first else others[-2:]) == list(SPACE[:2])
    enough = usual and "coil" in names and not {"partition", "complex"} & set(names)
    short = f"; so does `coil_axis={long[names.index('coil')]}` alone" if enough else ""
    return f"Name its axes: `axes={','.join(names)!r}` fits it, if that is what they are{short}."


def _likely_names(array: Stored, plane_first: bool) -> list[str]:
    """A name for each axis that is longer than one."""
    shape = array.shape
    long = [axis for axis, n in enumerate(shape) if n > 1]
    space = [axis for axis in long if _gathered(array, axis) > 0.8]
    stacked = len(long) > 3 and not plane_first
    count, space = (3, space) if len(space) >= 2 else (2, long[stacked:])
    space = sorted(space, key=lambda axis: -shape[axis])[:count]
    names = dict(zip([*sorted(space[:2]), *space[2:]], SPACE, strict=False))
    rest, interleaved = [axis for axis in long if axis not in names], False
    if array.kind != "c" and rest:
        pairs = [axis for axis in rest if shape[axis] == 2]
        last = rest[-1] == len(shape) - 1 and shape[-1] % 2 == 0
        if interleaved := last and shape[-1] > 2:
            rest = rest[-1:]
        elif pairs:
            names[pairs[-1]] = "complex"
            rest.remove(pairs[-1])
    if few := [axis for axis in rest if shape[axis] <= 2 * USUAL_COILS]:
        names[max(few, key=lambda axis: shape[axis]) if plane_first else few[-1]] = "coil"
    return [names.get(axis, "slice") for axis in long] + ["complex"] * interleaved


def _gathered(array: Stored, axis: int) -> float:
    """The share of the energy in the middle quarter of an axis, near the middle of the others."""
    size, reach = array.shape[axis], 3 if len(array.shape) < 6 else 1
    if not 4 <= size <= 2**16:
        return 0
    index = [slice(max(0, n // 2 - reach), n // 2 + reach + 1) for n in array.shape]
    index[axis] = slice(None)
    part = np.moveaxis(array.take(tuple(index)), axis, 0).reshape(size, -1)
    energy, half = (np.abs(part.astype(complex)) ** 2).sum(1), (size + 2) // 8
    return float(energy[size // 2 - half : size // 2 + half + 1].sum() / (energy.sum() or 1))
