"""A calibrated slice in as few bytes as its use allows, and back."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.mri.calibration.espirit import interpolation
from sharpjax.mri.calibration.maps import unit_norm
from sharpjax.mri.training.measurements import RawSlice
from sharpjax.mri.training.patches import planes_of

MAP_GRID = 112  # Finer than ESPIRiT's own.

Arrays = dict[str, np.ndarray]


def pack_planes(raw: RawSlice) -> Arrays:
    """Training on references needs neither the samples nor the maps."""
    if not raw.full:
        raise SharpjaxError(
            "The folder holds undersampled scans, which give no references. Add `split`, or "
            "`pairs` if each was measured twice."
        )
    image, depth = planes_of(raw.zero_filled())
    return {"image": image, "depth": depth.real.astype(np.float16)}


def planes(arrays: Arrays) -> np.ndarray:
    return np.stack([arrays["image"], arrays["depth"]])


def pack_samples(raw: RawSlice) -> Arrays:
    measured, (rows, columns) = np.asarray(raw.ys.any(1)), _grids(raw.maps.shape[1:])
    return {
        "measured": measured,
        "values": raw.ys.swapaxes(0, 1)[:, measured],
        "maps": raw.maps[:, rows[:, None], columns],
        "noise": np.array(raw.noise),
    }


def samples(arrays: Arrays) -> RawSlice:
    measured, values = arrays["measured"], arrays["values"]
    ys, plane = np.zeros((len(values), *measured.shape), np.complex64), measured.shape[1:]
    ys[:, measured] = values
    rows, columns = (
        interpolation(grid, size).astype(np.complex64)
        for grid, size in zip(_grids(plane), plane, strict=True)
    )
    maps = unit_norm((rows @ arrays["maps"] @ columns.T)[None])[0]
    return RawSlice(ys.swapaxes(0, 1), maps, float(arrays["noise"]))


def _grids(shape: tuple[int, ...]) -> list[np.ndarray]:
    return [np.linspace(0, n - 1, min(n, MAP_GRID)).round().astype(int) for n in shape]
