"""Pictures of a result, for a quick look."""

import math
from pathlib import Path

import numpy as np

from sharpjax.io.datasets import spread
from sharpjax.io.scans.scan import Scan
from sharpjax.io.spool import Spool

SHEET_TILES = 64
FILM_TILES, FILM_FRAMES, FRAME_MILLISECONDS = 9, 256, 80


def write_png(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    """A contact sheet of evenly spaced images."""
    from PIL import Image

    chosen = np.linspace(0, len(images) - 1, min(len(images), SHEET_TILES)).round().astype(int)
    tiles = np.stack([np.abs(images[index]) for index in chosen])
    Image.fromarray(_sheet(tiles, _white(tiles))).save(path, "PNG")


def write_gif(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    """A film of the frames, with the slices side by side. With one frame, of the slices."""
    from PIL import Image

    frames = scan.frames if scan.frames > 1 else len(images)
    starts = spread(range(0, len(images), frames), FILM_TILES)
    shown = spread(range(frames), FILM_FRAMES)

    def tiles(frame: int) -> np.ndarray:
        return np.stack([np.abs(images[start + frame]) for start in starts])

    white = max(_white(tiles(frame)) if tiles(frame).any() else 0 for frame in shown) or 1
    first, *rest = (Image.fromarray(_sheet(tiles(frame), white)) for frame in shown)
    first.save(path, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)


def _white(tiles: np.ndarray) -> float:
    return float(np.quantile(tiles, 0.998) or tiles.max() or 1)


def _sheet(tiles: np.ndarray, white: float) -> np.ndarray:
    columns = math.ceil(math.sqrt(len(tiles)))
    tiles = np.round(255 * np.minimum(tiles / white, 1)).astype(np.uint8)
    tiles = np.pad(tiles, ((0, -len(tiles) % columns), (0, 0), (0, 0)))
    return np.vstack([np.hstack(row) for row in tiles.reshape(-1, columns, *tiles.shape[1:])])
