"""Bring a picture that fills little of its range to the contrast that the prior knows."""

from typing import NamedTuple

import numpy as np

SPAN = 0.8
STRAYS = 1e-4  # The share of pixels, hot or dead, that may lie beyond each end.
STRONGEST_NOISE = 0.04
SAMPLES = 2**20


class Levels(NamedTuple):
    """A stored value v, on a scale of 0 to 1, is shown to the prior as gain (v - black)."""

    black: float = 0.0
    gain: float = 1.0

    def shown(self, pixels: np.ndarray) -> np.ndarray:
        values = pixels / np.float32(np.iinfo(pixels.dtype).max)
        return np.asarray((values - self.black) * self.gain)

    def stored(self, image: np.ndarray, dtype: np.dtype) -> np.ndarray:
        values = (image / self.gain + self.black).clip(0, 1)
        return np.asarray(np.round(np.iinfo(dtype).max * values), dtype)


def levels_of(pixels: np.ndarray, noise: float) -> Levels:
    """Stretch a dim or hazy picture, but not until its `noise` is more than the prior knows."""
    step = max(1, int((pixels.size / SAMPLES) ** 0.5))
    ends = np.quantile(pixels[::step, ::step], [STRAYS, 1 - STRAYS]) / np.iinfo(pixels.dtype).max
    low, high = ends.tolist()
    gain = SPAN / max(high - low, SPAN * noise / STRONGEST_NOISE, 1e-5)
    if gain <= 1:
        return Levels()
    return Levels(max(0.0, (low + high - 1 / gain) / 2), gain)
