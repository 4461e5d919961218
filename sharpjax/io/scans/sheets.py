"""Pictures of a result, for a quick look. All its images share one scale."""

import math
from pathlib import Path

import numpy as np

from sharpjax.io.datasets import spread
from sharpjax.io.scans.stack import Stack

SHEET_TILES = 64
FILM_TILES, FILM_FRAMES, FRAME_MILLISECONDS = 9, 256, 80


def write_png(path: Path, stack: Stack) -> None:
    """A contact sheet of evenly spaced images."""
    from PIL import Image

    chosen = spread(range(len(stack.images)), SHEET_TILES)
    Image.fromarray(_sheet(stack, chosen, _range(stack, chosen))).save(path, "PNG")


def write_gif(path: Path, stack: Stack) -> None:
    """A film of the frames, with the slices side by side. With one frame, of the slices."""
    from PIL import Image

    frames = stack.geometry.frames if stack.geometry.frames > 1 else len(stack.images)
    starts = spread(range(0, len(stack.images), frames), FILM_TILES)
    film = np.add.outer(spread(range(frames), FILM_FRAMES), starts)
    limits = _range(stack, film.ravel().tolist())
    first, *rest = (Image.fromarray(_sheet(stack, chosen, limits)) for chosen in film)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)


def white(image: np.ndarray) -> float:
    """The magnitude to show as white. A few bright vessels would leave the rest dark."""
    return float(np.quantile(np.abs(image), 0.998) or np.abs(image).max())


def tiled(tiles: np.ndarray) -> np.ndarray:
    columns = math.ceil(math.sqrt(len(tiles)))
    tiles = np.pad(tiles, ((0, -len(tiles) % columns), (0, 0), (0, 0)))
    return np.vstack([np.hstack(row) for row in tiles.reshape(-1, columns, *tiles.shape[1:])])


def _range(stack: Stack, places: list[int]) -> tuple[float, float]:
    if stack.part == "phase":
        return -np.pi, np.pi
    return 0, max(white(stack.images[place]) for place in places) or 1


def _sheet(stack: Stack, places: list[int], limits: tuple[float, float]) -> np.ndarray:
    tiles = np.interp([stack.real(place) for place in places], limits, (0, 255))
    return tiled(tiles.round().astype(np.uint8))
