"""Blur kernels."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.operators.periodic import cubic

WIDEST = 30.0
SUBPIXELS = 8


def gaussian_kernel(sigma: float) -> np.ndarray:
    """A Gaussian of standard deviation `sigma` pixels, cut at 4 sigma, that sums to 1."""
    if not 0 <= sigma <= WIDEST:
        raise SharpjaxError(f"The blur is {sigma}: give a width from 0 to {WIDEST:g} pixels.")
    radius = int(4 * sigma + 0.5)
    return _separable(np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-6)) ** 2))


def bicubic_kernel(scale: int, grid: str = "centre") -> np.ndarray:
    """The blur with which Pillow and MATLAB shrink a picture `scale` times: Keys' cubic."""
    size = 4 * scale if grid == "centre" and scale % 2 == 0 else 4 * scale - 1
    return _separable(cubic((np.arange(size) - (size - 1) / 2) / scale))


def disc_kernel(radius: float) -> np.ndarray:
    """The blur of a lens that is out of focus: each pixel's share of a disc."""
    side = 2 * int(radius + 0.5) + 1
    places = (np.arange(side * SUBPIXELS) + 0.5) / SUBPIXELS - side / 2
    inside = np.hypot(places[:, None], places) <= radius
    return np.asarray(inside.reshape(side, SUBPIXELS, side, SUBPIXELS).sum((1, 3)) / inside.sum())


def path_kernel(points: np.ndarray) -> np.ndarray:
    """The blur of a camera that spends equal time at each of `points` (n, 2), about their mean."""
    points = points - points.mean(0)
    reach = int(np.ceil(np.abs(points).max()))
    rows, columns = np.maximum(1 - np.abs(points.T[..., None] - np.arange(-reach, reach + 1)), 0)
    return np.asarray(rows.T @ columns / len(points))


def extent(kernel: np.ndarray) -> int:
    """Twice the distance from its origin at which a kernel still matters."""
    places = np.argwhere(np.abs(kernel) > 0.01 * np.abs(kernel).max())
    return int(2 * np.abs(places - np.array(kernel.shape) // 2).max())


def likeness(a: np.ndarray, b: np.ndarray) -> float:
    """The cosine of the angle between two kernels, at the shift where it is largest."""
    shape = tuple(np.add(a.shape, b.shape))
    overlaps = np.fft.irfft2(response(a, shape) * response(b, shape).conj(), shape)
    return float(overlaps.max() / np.linalg.norm(a) / np.linalg.norm(b))


def response(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Of circular convolution with a kernel whose origin is its element size // 2."""
    places = ((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, shape, strict=False))
    taps = np.zeros(shape[:2])
    np.add.at(taps, np.ix_(*places), kernel)
    return np.fft.rfft2(taps)


def observed(image: np.ndarray, kernel: np.ndarray, scale: int) -> np.ndarray:
    """Circular convolution, of which pixels 0, scale, ... are kept."""
    spectrum = np.fft.rfft2(image, axes=(0, 1)) * response(kernel, image.shape)[..., None]
    return np.fft.irfft2(spectrum, image.shape[:2], (0, 1))[::scale, ::scale]


def _separable(taps: np.ndarray) -> np.ndarray:
    return np.asarray(np.outer(taps, taps) / taps.sum() ** 2)
