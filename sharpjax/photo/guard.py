"""The last check of a result: does it explain the input, and does it ring?"""

from typing import NamedTuple

import numpy as np

from sharpjax.operators.blur import SuperResolution
from sharpjax.photo import spectra
from sharpjax.photo.kernels import extent, observed
from sharpjax.photo.resizing import resized

SIDE, SAMPLES, ROWS = 192, 9, 256
# A result fails if what it leaves unexplained is this many times the noise, and is also this share
# of what the safe image leaves, for deblurring and for enlarging.
MISFIT, DEBLURRED, ENLARGED = 2.0, 0.3, 1.5
# It rings if its slopes grew by this factor, and echo in reverse by this share: more than the
# input's do, by the margin.
GROWTH, ECHO, MARGIN = 2.4, 0.34, 0.1
MOST_KEPT = 0.25


class Doubt(NamedTuple):
    """What is wrong with a result, and the share of its change that may be kept."""

    fault: str
    kept: float


def check(
    pixels: np.ndarray, result: np.ndarray, A: SuperResolution, table: np.ndarray
) -> Doubt | None:
    """Judge the result of integer `pixels`, whose noise is `table`, on a few squares of it."""
    scale, periodic, white = A.scale, A.periodic(), np.float32(np.iinfo(pixels.dtype).max)
    kernel = np.asarray(periodic.kernel)
    rim = extent(kernel) // 2 // scale + 2
    side = min(max(SIDE // scale, 4 * rim), *pixels.shape[:2])
    if side < 2 * rim + 8:
        return None
    sums, echoes = np.zeros((2, 2)), np.zeros((2, scale * side, scale * side))
    corners = spectra.corners(pixels.shape, side, SAMPLES)
    for top, left in corners:
        y = pixels[top : top + side, left : left + side] / white
        x = result[scale * top : scale * (top + side), scale * left : scale * (left + side)] / white
        told = ((y > 0) & (y < 1))[rim:-rim, rim:-rim]  # What was clipped cannot be explained.
        for i, image in enumerate((x, resized(y, x.shape[:2], A.grid).clip(0, 1))):
            shifted = np.roll(image, -periodic.offset, (0, 1))
            residual = (observed(shifted, kernel, scale) - y)[rim:-rim, rim:-rim]
            grey = image.mean(-1)
            slopes = np.array([np.diff(grey, axis=a, append=grey.take([-1], a)) for a in (0, 1)])
            sums[i] += np.mean((told * residual) ** 2), np.hypot(*slopes).mean()
            echoes[i] += np.fft.irfft2((np.abs(np.fft.rfft2(slopes)) ** 2).sum(0), grey.shape)
    (misfit, slope), (safe_misfit, safe_slope) = sums / len(corners) + 1e-20
    echo, safe_echo = -echoes.min((1, 2)) / (echoes[:, 0, 0] + 1e-20)
    kept = min(MOST_KEPT, (safe_slope / slope) ** 2)
    if slope > GROWTH * safe_slope and echo > max(ECHO, safe_echo + MARGIN):
        return Doubt("rings", kept)
    share = DEBLURRED if scale == 1 else ENLARGED
    if misfit > max(MISFIT**2 * table.mean(), share**2 * safe_misfit):
        return Doubt("does not explain the input", kept)
    return None


def retreat(result: np.ndarray, pixels: np.ndarray, A: SuperResolution, kept: float) -> None:
    """Move `result`, in place, toward plain interpolation of `pixels`."""
    safe = resized(pixels, result.shape[:2], A.grid)
    for top in range(0, len(result), ROWS):
        rows = np.s_[top : top + ROWS]
        result[rows] = np.round(kept * result[rows] + (1 - kept) * safe[rows])
