"""Plain interpolation: for alpha, for scales between whole numbers, and as the safe result."""

import numpy as np
from PIL import Image

MARGIN = 4


def resized(
    pixels: np.ndarray,
    shape: tuple[int, int],
    grid: str = "centre",
    method: Image.Resampling = Image.Resampling.LANCZOS,
) -> np.ndarray:
    """An image (height, width, channel) at a new height and width, in the same type."""
    if shape == pixels.shape[:2]:
        return pixels
    (height, width), result = pixels.shape[:2], np.empty((*shape, pixels.shape[2]), pixels.dtype)
    top, left = (
        MARGIN + (grid == "corner") * (1 - old / new) / 2
        for old, new in ((height, shape[0]), (width, shape[1]))
    )
    for channel in range(pixels.shape[2]):
        plane = Image.fromarray(np.pad(pixels[..., channel], MARGIN, "edge"))
        box = (left, top, left + width, top + height)
        result[..., channel] = plane.resize(shape[::-1], method, box)
    return result
