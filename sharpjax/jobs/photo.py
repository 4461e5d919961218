"""Upscale or deblur a picture, tile by tile."""

import dataclasses
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from scipy import ndimage
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime.threads import cores, in_threads
from sharpjax.io.pictures.files import MAX_PIXELS, check_format, read_picture, write_picture
from sharpjax.operators.blur import SuperResolution
from sharpjax.operators.picture_noise import picture_noise
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.driver import solve

TILE = 640
HALO = 20
SAMPLE = 64
MOST_WORKERS = 3  # Each holds a tile's activations.


@dataclasses.dataclass(frozen=True)
class Task:
    """How pictures are to be restored. `tile` is a tile's largest side in output pixels."""

    A: SuperResolution
    prior: Prior
    solver: Solver | None = None
    noise: float | None = None
    strength: float = 1.0
    seed: int = 0
    tile: int = TILE


class Span(NamedTuple):
    """Along one axis of the input: the pixels that a tile reads, and those that it supplies."""

    read: slice
    kept: slice


def restore_file(source: Path, output: Path, task: Task, say: Callable[[str], None]) -> None:
    """Restore one picture, keeping its depth, alpha and colour profile."""
    picture, scale = read_picture(source), task.A.scale
    check_format(output, picture)
    height, width, _ = picture.pixels.shape
    if height * width * scale**2 > MAX_PIXELS:
        raise SharpjaxError(
            f"{source} would become {width * scale} x {height * scale}, above the limit of "
            f"{MAX_PIXELS // 10**6} megapixels. Crop it, or lower `scale`."
        )
    pixels = _fill_hidden(picture.pixels, picture.alpha)
    if (pixels == pixels[..., :1]).all():
        pixels = pixels[..., :1]
    noise = estimate_noise(pixels) if task.noise is None else task.noise
    how = "estimated" if task.noise is None else "as given"
    facts = [
        f"{width} x {height} to {width * scale} x {height * scale}",
        f"noise {noise:.4f} ({how})",
    ]
    say(f"{source.name}: {', '.join([*facts, *picture.notes])}")
    result = restore(pixels, dataclasses.replace(task, noise=noise))
    result = np.broadcast_to(result, (*result.shape[:2], picture.pixels.shape[-1]))
    alpha = None if picture.alpha is None else _enlarge(picture.alpha, scale, task.A.grid)
    write_picture(output, dataclasses.replace(picture, pixels=result, alpha=alpha))


def restore(pixels: np.ndarray, task: Task) -> np.ndarray:
    """Restore integer pixels (height, width, channel). All tiles share one shape and one key."""
    scale, white = task.A.scale, np.iinfo(pixels.dtype).max
    halo = -(-(HALO + _reach(np.asarray(task.A.kernel))) // scale)
    side = task.tile // scale
    if task.A.circular and max(pixels.shape[:2]) > side:
        # A tile does not wrap around, so it gets the wrapped pixels as part of its halo.
        wrapped = np.pad(pixels, ((halo, halo), (halo, halo), (0, 0)), "wrap")
        plain = dataclasses.replace(task, A=dataclasses.replace(task.A, circular=False))
        return restore(wrapped, plain)[halo * scale : -halo * scale, halo * scale : -halo * scale]
    tiles = list(itertools.product(*(_spans(n, side, halo) for n in pixels.shape[:2])))
    out = np.empty(
        (scale * pixels.shape[0], scale * pixels.shape[1], pixels.shape[2]), pixels.dtype
    )
    key = jax.random.key(task.seed)

    def fill(tile: tuple[Span, ...]) -> None:
        y = pixels[tile[0].read, tile[1].read] / np.float32(white)
        x = solve(
            y, task.A, task.prior, key, solver=task.solver, noise=task.noise, strength=task.strength
        )
        inner = (slice(scale * (k.start - r.start), scale * (k.stop - r.start)) for r, k in tile)
        place = (slice(scale * kept.start, scale * kept.stop) for _, kept in tile)
        out[*place] = np.round(white * np.asarray(x)[*inner].clip(0, 1))

    workers = min(cores(), MOST_WORKERS) if jax.default_backend() == "cpu" else 1
    done = in_threads(fill, tiles, workers)
    list(tqdm(done, total=len(tiles), unit="tile", disable=len(tiles) == 1 or None, leave=False))
    return out


def estimate_noise(pixels: np.ndarray) -> float:
    """The noise on a 0..1 scale. A large picture is sampled on a grid of blocks."""
    for axis in (0, 1):
        if (size := pixels.shape[axis]) > 16 * SAMPLE:
            starts = np.linspace(0, size - SAMPLE, 16).astype(int)
            pixels = pixels.take((starts[:, None] + np.arange(SAMPLE)).ravel(), axis)
    return float(jax.jit(picture_noise)(pixels / np.float32(np.iinfo(pixels.dtype).max)))


def _spans(size: int, side: int, halo: int) -> list[Span]:
    side = max(side, 4 * halo)
    if size <= side:
        return [Span(slice(0, size), slice(0, size))]
    count = -(-(size - 2 * halo) // (side - 2 * halo))
    side = -(-(size - 2 * halo) // count) + 2 * halo
    starts = np.linspace(0, size - side, count).round().astype(int).tolist()
    cuts = [0, *((a + side + b) // 2 for a, b in itertools.pairwise(starts)), size]
    return [Span(slice(a, a + side), slice(cuts[i], cuts[i + 1])) for i, a in enumerate(starts)]


def _reach(kernel: np.ndarray) -> int:
    """The extent of the part of a kernel that matters."""
    places = np.argwhere(np.abs(kernel) > 0.01 * np.abs(kernel).max())
    return int(2 * np.abs(places - np.array(kernel.shape) // 2).max())


def _fill_hidden(pixels: np.ndarray, alpha: np.ndarray | None) -> np.ndarray:
    """Give transparent pixels the nearest visible colour, so that theirs does not bleed out."""
    if alpha is None or alpha.all() or not alpha.any():
        return pixels
    nearest = ndimage.distance_transform_edt(
        alpha == 0, return_distances=False, return_indices=True
    )
    return np.asarray(pixels[*nearest])


def _enlarge(alpha: np.ndarray, scale: int, grid: str) -> np.ndarray:
    offset = (1 / scale - 1) / 2 if grid == "centre" else 0
    shape = [scale * n for n in alpha.shape]
    return np.asarray(
        ndimage.affine_transform(alpha, [1 / scale] * 2, offset, shape, order=1, mode="nearest")
    )
