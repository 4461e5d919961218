"""Blur kernels."""

import numpy as np

from sharpjax._core.errors import SharpjaxError

WIDEST = 30.0


def gaussian_kernel(sigma: float) -> np.ndarray:
    """A Gaussian of standard deviation `sigma` pixels, cut at 4 sigma, that sums to 1."""
    if not 0 <= sigma <= WIDEST:
        raise SharpjaxError(f"The blur is {sigma}: give a width from 0 to {WIDEST:g} pixels.")
    radius = int(4 * sigma + 0.5)
    return _separable(np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-6)) ** 2))


def bicubic_kernel(scale: int, grid: str = "centre") -> np.ndarray:
    """The blur with which Pillow and MATLAB shrink a picture `scale` times: Keys' cubic."""
    size = 4 * scale if grid == "centre" and scale % 2 == 0 else 4 * scale - 1
    t = np.abs(np.arange(size) - (size - 1) / 2) / scale
    return _separable(np.where(t < 1, (1.5 * t - 2.5) * t**2 + 1, -0.5 * (t - 1) * (t - 2) ** 2))


def _separable(taps: np.ndarray) -> np.ndarray:
    return np.asarray(np.outer(taps, taps) / taps.sum() ** 2)
