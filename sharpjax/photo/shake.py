"""A blur of any shape, by turns from a cartoon of the scene and the cartoon from the blur.

The cartoon has few nonzero gradients (Xu, Zheng and Jia, 2013). The work goes from coarse to fine.
"""

import numpy as np
from scipy import fft, ndimage

from sharpjax.photo import kernels, spectra

SIZE = 27
LEAST_SIDE, MOST_SIDE = 128, 320
ZOOMS = 2 ** np.linspace(-2.5, 0, 6)
TURNS = 5
FIRST_COST, LAST_COST = 6e-3, 4e-4  # Of each nonzero gradient in the cartoon.
FAINT = 0.06


def estimate(pixels: np.ndarray) -> np.ndarray:
    """A kernel of up to `SIZE` pixels about its centre of mass, from the picture's busiest part."""
    squares = spectra.blocks(pixels, min(MOST_SIDE, *pixels.shape[:2]), 16).mean(1, dtype="f4")
    image = max(squares, key=lambda square: np.abs(square[4:, 4:] - square[:-4, :-4]).mean())
    image = (image - image.min()) / max(np.ptp(image), 1)
    costs = iter(np.geomspace(FIRST_COST, LAST_COST, len(ZOOMS) * TURNS))
    kernel, before = np.pad(np.ones((1, 1)), 1), ZOOMS[0]
    for zoom in ZOOMS:
        size = 2 * int(SIZE * zoom / 2) + 1
        kernel = _resampled(kernel, zoom / before, size)
        small = ndimage.zoom(ndimage.gaussian_filter(image, 0.4 * (1 / zoom - 1)), zoom, order=1)
        level = _Level(small, size)
        for _ in range(TURNS):
            kernel = level.kernel(level.cartoon(kernel, next(costs)), kernel)
        before = zoom
    shift = len(kernel) // 2 - np.array(ndimage.center_of_mass(kernel))
    kernel = ndimage.shift(kernel, shift)
    return _normalised(kernel * (kernel > FAINT / 3 * kernel.max()))


class _Level:
    """The picture at one size, with a margin that fades so that it wraps around smoothly."""

    def __init__(self, image: np.ndarray, size: int) -> None:
        self.size, self.side = size, fft.next_fast_len(len(image) + 2 * size, real=True)
        margin = (size, self.side - len(image) - size)
        self.image = np.pad(image, margin, "linear_ramp", end_values=image.mean())
        self.inside = ndimage.minimum_filter(np.pad(np.ones_like(image), margin), size)
        down, across = spectra.frequencies(self.side)
        self.steps = (np.exp(2j * np.pi * np.array([down, across])) - 1).astype(np.complex64)

    def cartoon(self, kernel: np.ndarray, cost: float) -> np.ndarray:
        """The gradients of an image that explains the picture with as few of them as it can."""
        response = kernels.response(kernel, self.image.shape).astype(np.complex64)
        back, gram = np.conj(response) * fft.rfft2(self.image), np.abs(response) ** 2
        rough, scene = (np.abs(self.steps) ** 2).sum(0), self.image
        for tie in (2 * cost * 3.0 ** np.arange(8)).tolist():
            edges = _gradients(scene)
            edges *= (edges**2).sum(0) > cost / tie
            down, across = edges
            pull = np.roll(down, 1, 0) - down + np.roll(across, 1, 1) - across
            scene = fft.irfft2((back + tie * fft.rfft2(pull)) / (gram + tie * rough), scene.shape)
        edges = _gradients(scene) * self.inside
        strength = (edges**2).sum(0)
        return np.asarray(edges * (strength > np.quantile(strength, 0.9)))

    def kernel(self, edges: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The positive kernel that carries those gradients to the picture's."""
        sharp = fft.rfft2(edges)
        gram = (np.abs(sharp) ** 2).sum(0)
        back = (np.conj(sharp) * fft.rfft2(_gradients(self.image))).sum(0)
        if not gram.any():
            return guess
        whole = fft.irfft2(back / (gram + 0.05 * gram.mean()), self.image.shape)
        kernel = np.roll(whole, self.size // 2, (0, 1))[: self.size, : self.size]
        kernel = kernel * (kernel > max(0, FAINT * kernel.max()))
        labels, count = ndimage.label(kernel, np.ones((3, 3)))
        masses = np.bincount(labels.ravel(), kernel.ravel())
        kernel = kernel * (masses >= 0.1 * masses.max())[labels]
        if not count:
            return guess
        shift = np.round(self.size // 2 - np.array(ndimage.center_of_mass(kernel)))
        return _normalised(ndimage.shift(kernel, shift, order=0))


def _gradients(image: np.ndarray) -> np.ndarray:
    return np.array([np.roll(image, -1, axis) - image for axis in (0, 1)])


def _resampled(kernel: np.ndarray, zoom: float, size: int) -> np.ndarray:
    places = (np.indices((size, size)) - size // 2) / zoom + len(kernel) // 2
    return _normalised(ndimage.map_coordinates(kernel, places, order=1))


def _normalised(kernel: np.ndarray) -> np.ndarray:
    return np.asarray(kernel / kernel.sum())
