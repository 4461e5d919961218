"""Sampling patterns for retrospective studies."""

import math

import jax
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.lines import PAPER_CENTRE, centre_block, scatter

KINDS = ("uniform", "random", "fastmri-random", "fastmri-equispaced")


def line_mask(
    lines: int,
    rate: float,
    kind: str = "uniform",
    *,
    centre_fraction: float | None = None,
    seed: int = 0,
) -> np.ndarray:
    """A boolean sampling pattern of `lines` phase-encoding lines.

    The paper's "uniform" and "random" keep one line in `rate` as well as a centre of 0.4 / rate,
    so their true acceleration is lower. "fastmri-random" and "fastmri-equispaced" keep one in
    `rate` in all, with a centre of 0.32 / rate, and match the `fastmri` package seed for seed.
    The rate need not be a whole number.
    """
    if kind not in KINDS:
        raise SharpjaxError(f"There is no mask {kind!r}: choose one of {', '.join(KINDS)}.")
    if not 1 <= rate < math.inf or lines < 1:
        raise SharpjaxError(f"The `rate` is {rate:g}, for {lines} lines: give numbers from 1.")
    fastmri = kind.startswith("fastmri")
    if centre_fraction is None:
        centre_fraction = (0.32 if fastmri else PAPER_CENTRE) / rate
    count = round(lines * centre_fraction) if 0 <= centre_fraction <= 1 else lines
    if count * (rate if fastmri else 1) >= lines or centre_fraction * rate > 1:
        raise SharpjaxError(
            f"A centre fraction of {centre_fraction:g} does not fit a rate of {rate:g}: choose one "
            f"from 0 to below {1 / rate:.3g}, or a lower rate."
        )
    if fastmri:
        return _fastmri_mask(lines, rate, count, kind, np.random.RandomState(seed))
    centre = centre_block(lines, count)
    if kind == "uniform":
        offset = np.arange(lines) - lines // 2
        return np.asarray(centre) | (np.round(np.round(offset / rate) * rate) == offset)
    return np.asarray(scatter(jax.random.key(seed), centre, jax.numpy.asarray(rate)))


def poisson_mask(
    measured: np.ndarray, rate: float, *, centre_fraction: float | None = None, seed: int = 0
) -> np.ndarray:
    """A Poisson-disc pattern that keeps one in `rate` of the `measured` samples (row, column).

    The least distance between samples grows from the centre outwards. A central rectangle, by
    default a tenth of each side and at least 12 samples, is kept whole and counts towards the rate.
    """
    sides = [
        max(12, round(n / 10)) if centre_fraction is None else round(n * centre_fraction)
        for n in measured.shape
    ]
    blocks = (np.asarray(centre_block(*pair)) for pair in zip(measured.shape, sides, strict=True))
    centre = np.outer(*blocks) & measured
    if not 1 <= rate < math.inf or min(sides) < 0 or centre.sum() * rate > measured.sum():
        raise SharpjaxError(
            f"A centre of {sides[0]} x {sides[1]} does not fit a rate of {rate:g}: give a `rate` "
            "from 1, and lower it or `centre_fraction`."
        )
    wanted = round(measured.sum() / rate) - int(centre.sum())
    spots = np.random.RandomState(seed).permutation(np.argwhere(measured & ~centre))
    growth = 1 + 2 * np.hypot(*(2 * spots / np.array([measured.shape]) - 1).T)
    low, high, best = 0.0, 2 * math.sqrt(rate), spots
    for _ in range(10):
        kept = _throw_darts(spots, growth * (scale := (low + high) / 2), measured.shape)
        low, high, best = (scale, high, kept) if len(kept) >= wanted else (low, scale, best)
    centre[tuple(best[:wanted].T)] = True
    return centre


def _throw_darts(spots: np.ndarray, radii: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The spots, in order, that lie outside the discs of those kept before them."""
    reach = math.ceil(radii.max(initial=0))
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    covered, kept = np.zeros(np.add(shape, 2 * reach), bool), []
    for (row, column), radius in zip(spots.tolist(), radii.tolist(), strict=True):
        if not covered[row + reach, column + reach]:
            kept.append((row, column))
            covered[row : row + 2 * reach + 1, column : column + 2 * reach + 1] |= distance < radius
    return np.array(kept, int).reshape(-1, 2)


def _fastmri_mask(
    lines: int, rate: float, count: int, kind: str, random: np.random.RandomState
) -> np.ndarray:
    gap = rate * (lines - count) / (lines - rate * count)
    if kind == "fastmri-random":
        mask = random.uniform(size=lines) < 1 / gap
    else:
        mask = np.zeros(lines, bool)
        mask[np.arange(random.randint(round(gap)), lines - 1, gap).round().astype(int)] = True
    first = (lines - count + 1) // 2
    mask[first : first + count] = True
    return mask
