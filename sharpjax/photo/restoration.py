"""Solve for a whole picture, tile by tile."""

import dataclasses
import math

import jax
import numpy as np
from scipy import ndimage
from tqdm import tqdm

from sharpjax._runtime.threads import cores, in_threads
from sharpjax.operators.blur import SuperResolution
from sharpjax.photo import noise
from sharpjax.photo.kernels import extent
from sharpjax.photo.levels import levels_of
from sharpjax.photo.resizing import resized
from sharpjax.photo.tiles import Span, tiles
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import named_solver
from sharpjax.solvers.driver import checked
from sharpjax.solvers.fast import FastShaRP

TILE = 640
HALO = 12
MOST_WORKERS = 3  # Each holds a tile's activations.
PLAIN_STEPS, BLUR_STEPS = 2, 4
BLANK = 25  # The least side of a square of one colour that is left as it is.
SHOWN = (-0.5, 1.5)  # The values that the prior may be shown.


@dataclasses.dataclass(frozen=True)
class Engine:
    """What solves each tile. `tile` is a tile's largest side in output pixels.

    The solver's number of steps must be set, so that all tiles follow one schedule. The result is
    the mean of `runs` runs, each with random draws of its own.
    """

    prior: Prior
    solver: Solver
    strength: float = 1.0
    seed: int = 0
    tile: int = TILE
    runs: int = 1


def solver_for(name: str, steps: int | None, prior: Prior, effort: float, blurred: bool) -> Solver:
    """The named solver with a set number of steps. Plain enlarging needs fewer than a blur does."""
    solver = named_solver(name, steps, prior, min(effort, 1))
    if not isinstance(tuned := solver.tuned(prior), FastShaRP):
        return solver
    steps = tuned.steps or math.ceil(effort * (BLUR_STEPS if blurred else PLAIN_STEPS))
    # No gradient is taken, and this form of the data step compiles sooner.
    schedule = dataclasses.replace(tuned.schedule, implicit=True)
    return dataclasses.replace(tuned, steps=steps, schedule=schedule)


def restore(
    pixels: np.ndarray, A: SuperResolution, table: np.ndarray, engine: Engine
) -> np.ndarray:
    """Restore integer pixels (height, width, channel) whose noise has the spectra in `table`."""
    scale, kernel = A.scale, np.asarray(A.kernel)
    halo, side = -(-(HALO + extent(kernel)) // scale), engine.tile // scale
    if A.circular and max(pixels.shape[:2]) > side:
        # A tile does not wrap around, so it gets the wrapped pixels as part of its halo.
        wrapped = np.pad(pixels, ((halo, halo), (halo, halo), (0, 0)), "wrap")
        whole = restore(wrapped, dataclasses.replace(A, circular=False), table, engine)
        return whole[halo * scale : -halo * scale, halo * scale : -halo * scale]
    sigma, parts = noise.level(table, kernel, scale), tiles(pixels.shape, side, halo)
    levels = levels_of(pixels, sigma)
    out = np.empty((scale * len(pixels), scale * pixels.shape[1], pixels.shape[2]), pixels.dtype)
    weighted = A.weighted(pixels[parts[0][0].read, parts[0][1].read], np.float32(table / sigma**2))  # type: ignore[arg-type]
    # Grey is solved as colour, which the prior knows best. Its brightness is three channels' worth.
    copies = 3 // pixels.shape[2]
    sigma *= levels.gain * copies**0.5

    def solved(y: np.ndarray, seed: int) -> np.ndarray:
        key, prior = jax.random.key(seed % 2**31), engine.prior
        return np.asarray(
            checked(y, weighted, prior, key, engine.solver, sigma, engine.strength)[0]
        )

    def fill(part: tuple[Span, Span]) -> None:
        y = levels.shown(pixels[part[0].read, part[1].read])
        plain = _blank(y, max(BLANK, 2 * halo + 1)).repeat(scale, 0).repeat(scale, 1)
        x = y.repeat(scale, 0).repeat(scale, 1)
        if not plain.all():
            usual = y.clip(*SHOWN)
            runs = [solved(usual.repeat(copies, -1), engine.seed + n) for n in range(engine.runs)]
            x = np.where(plain, x, np.reshape(runs, (-1, *x.shape, copies)).mean((0, -1)))
            if (usual != y).any():  # Stray pixels far beyond the range are only interpolated.
                x += resized(y - usual, (len(x), x.shape[1]), A.grid)
        inner = x[part[0].inner(scale), part[1].inner(scale)]
        out[part[0].place(scale), part[1].place(scale)] = levels.stored(inner, out.dtype)

    workers = min(cores(), MOST_WORKERS) if jax.default_backend() == "cpu" else 1
    done = in_threads(fill, parts, workers)
    list(tqdm(done, total=len(parts), unit="tile", disable=len(parts) == 1 or None, leave=False))
    return out


def _blank(y: np.ndarray, side: int) -> np.ndarray:
    """Where a square of that side is all of one colour: there is nothing to restore."""
    changes = np.zeros(y.shape[:2], bool)
    changes[1:] = (y[1:] != y[:-1]).any(-1)
    changes[:, 1:] |= (y[:, 1:] != y[:, :-1]).any(-1)
    return np.asarray(~ndimage.maximum_filter(changes, side)[..., None])
