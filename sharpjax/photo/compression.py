"""The noise that JPEG and WebP leave, and the traces of a JPEG in a picture saved again."""

import functools
import io

import numpy as np
from PIL import Image

from sharpjax.io.pictures.picture import Compression
from sharpjax.operators.picture_noise import cosines
from sharpjax.photo.noise import NODES

LUMA = np.array([0.299, 0.587, 0.114])
# The power in RGB's orthonormal brightness and colour of a unit of noise in Y, and in Cb and Cr.
# The second is a quarter of its true size, since colour seldom varies by as much as a step.
GAINS = np.array([3.0, 0.6])[:, None, None]
# Coarse steps round most coefficients to zero, at less cost than an even spread over a step.
SOFTENING, KNEE = 0.75, 6.0
QUALITIES = range(5, 98)
MOST_BLOCKS = 1500
ROUNDING, STRAYS, SMALL = 0.45, 0.1, 2.5
EVIDENCE = 100.0


def compression_noise(compression: Compression, channels: int) -> np.ndarray:
    """The table of noise for pixels on a scale of 0 to 1."""
    steps = np.minimum(compression.steps, KNEE * (compression.steps / KNEE) ** SOFTENING)
    power = GAINS * channels / 3 * (steps / 255) ** 2 / 12
    down, across = compression.subsampling
    index = np.arange(len(NODES))
    rows, columns = (np.minimum(n * index, 7) for n in compression.subsampling)
    colour = down * across * power[1][np.ix_(rows, columns)]
    return np.stack([np.pad(power[0], (0, 1), "edge"), colour])


def earlier_jpeg(pixels: np.ndarray) -> Compression | None:
    """The JPEG that 8-bit pixels came from, if their cosine coefficients lie on a lattice.

    The picture may have been cropped, flipped or turned since, but not resized.
    """
    if pixels.dtype != np.uint8 or min(pixels.shape[:2]) < 24:
        return None
    top, left = (max(0, n // 2 - 256) for n in pixels.shape[:2])
    middle = _brightness(pixels[top : top + 512, left : left + 512])
    # The blocks start at the corner unless it was cropped; then their edges show where.
    starts = {(0, 0), ((top + _edges(middle)) % 8, (left + _edges(middle.T)) % 8)}
    (evidence, quality), row, column = max((_lattice(pixels[r:, c:]), r, c) for r, c in starts)
    # A smooth picture's few, small coefficients suit a fine lattice wherever its blocks start.
    if (
        evidence < EVIDENCE
        or evidence < 3 * _lattice(pixels[row + 3 :, column + 3 :])[0] + EVIDENCE
    ):
        return None
    return Compression(f"once a JPEG of quality {quality}", usual_steps(quality))


@functools.cache
def usual_steps(quality: int) -> np.ndarray:
    """The tables that libjpeg uses."""
    Image.new("RGB", (8, 8)).save(file := io.BytesIO(), "JPEG", quality=quality)
    tables = Image.open(file).quantization  # type: ignore[attr-defined]
    return np.reshape([tables[0], tables[1]], (2, 8, 8)).astype(float)


def _brightness(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(pixels @ LUMA if pixels.shape[-1] == 3 else pixels[..., 0] * 1.0)


def _edges(plane: np.ndarray) -> int:
    """The row, of each 8, above which brightness jumps most."""
    jumps = np.minimum(np.abs(np.diff(plane, 3, axis=0)), 12).mean(1)
    return (int(np.argmax([jumps[i::8].mean() for i in range(8)])) + 2) % 8


def _lattice(pixels: np.ndarray) -> tuple[float, int]:
    """The log of the odds that blocks from the corner were quantised, and the nearest quality."""
    rows, columns = (n // 8 for n in pixels.shape[:2])
    chosen = np.unique(np.linspace(0, rows * columns - 1, MOST_BLOCKS).astype(int))
    windows = np.lib.stride_tricks.sliding_window_view(pixels, (8, 8), (0, 1))
    squares = np.moveaxis(windows[8 * (chosen // columns), 8 * (chosen % columns)], 1, -1)
    # Clipping moves coefficients off the lattice, and a pattern that repeats mimics one.
    squares = np.unique(squares[((squares > 0) & (squares < 255)).mean((1, 2, 3)) > 0.9], axis=0)
    coefficients = np.abs(cosines(8) @ _brightness(squares) @ cosines(8).T)
    steps, places, odds = np.arange(2, 161)[:, None], np.argwhere(np.ones((5, 5)))[1:], []
    for row, column in places:
        values = coefficients[:, row, column]
        values = np.unique(values[values > SMALL].round(3))
        off = (values - steps * np.round(values / steps)) / ROUNDING
        density = steps * np.exp(-(off**2) / 2) / (ROUNDING * (2 * np.pi) ** 0.5)
        odds.append(np.log(STRAYS + (1 - STRAYS) * density).sum(1))
    evidence, found = np.max(odds, 1), steps[np.argmax(odds, 1), 0]
    clear = evidence > 6
    if clear.sum() < 2:
        return 0.0, 0
    usual = np.array([usual_steps(q)[0][*places[clear].T] for q in QUALITIES])
    distance = np.abs(np.log(usual / found[clear])).mean(1)
    return float(evidence[clear].sum()), QUALITIES[int(np.argmin(distance))]
