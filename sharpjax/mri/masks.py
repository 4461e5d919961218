"""Sampling patterns along the phase axis."""

import jax
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.lines import PAPER_CENTRE, centre_block, comb, scatter

KINDS = ("uniform", "random", "fastmri-random", "fastmri-equispaced")


def line_mask(
    lines: int,
    rate: int,
    kind: str = "uniform",
    *,
    centre_fraction: float | None = None,
    seed: int = 0,
) -> np.ndarray:
    """A boolean sampling pattern of `lines` phase-encoding lines.

    The paper's "uniform" and "random" keep one line in `rate` as well as a centre of 0.4 / rate,
    so their true acceleration is lower. "fastmri-random" and "fastmri-equispaced" keep one in
    `rate` in all, with a centre of 0.32 / rate, and match the `fastmri` package seed for seed.
    """
    if kind not in KINDS:
        raise SharpjaxError(f"There is no mask {kind!r}: choose one of {', '.join(KINDS)}.")
    if rate < 1 or rate != int(rate) or lines < 1:
        raise SharpjaxError(f"The rate is {rate}, for {lines} lines: pass whole numbers from 1.")
    fastmri = kind.startswith("fastmri")
    if centre_fraction is None:
        centre_fraction = (0.32 if fastmri else PAPER_CENTRE) / rate
    count = round(lines * centre_fraction) if 0 <= centre_fraction <= 1 else lines
    if count * (rate if fastmri else 1) >= lines or centre_fraction * rate > 1:
        raise SharpjaxError(
            f"A centre fraction of {centre_fraction:g} does not fit a rate of {rate}: choose one "
            f"from 0 to below {1 / rate:.3g}, or a lower rate."
        )
    if fastmri:
        return _fastmri_mask(lines, rate, count, kind, np.random.RandomState(seed))
    centre = centre_block(lines, count)
    if kind == "uniform":
        return np.asarray(centre | comb(lines, rate, 0))
    return np.asarray(scatter(jax.random.key(seed), centre, rate))


def _fastmri_mask(
    lines: int, rate: int, count: int, kind: str, random: np.random.RandomState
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
