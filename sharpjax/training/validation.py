"""Small inverse problems on which a prior is scored, with or without references."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import Scalar, abs2, peak
from sharpjax.operators.base import Operator
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.priors.forms import Denoiser
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import method, settles
from sharpjax.solvers.driver import solve
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP

NOISE = 0.01
SHOWN = 4


class Case(NamedTuple):
    """A problem, and the `target` that its answer is held against.

    Without a `judge` the target is the true image. With one it is what the judge measures: samples
    of k-space that are not in y.
    """

    y: Array
    A: Operator
    noise: float
    target: Array
    judge: Operator | None = None

    def score(self, x: Array) -> Array:
        """In dB: the PSNR of the magnitude, or the signal-to-error ratio of held-out samples."""
        size = peak(self.target)
        x, target = x / size, self.target / size
        if self.judge is not None:
            return 10 * jnp.log10(jnp.sum(abs2(target)) / jnp.sum(abs2(self.judge(x) - target)))
        if jnp.iscomplexobj(x):
            x, target = jnp.abs(x), jnp.abs(target)
        return 10 * jnp.log10(target.max() ** 2 / jnp.mean((x - target) ** 2))


def answer(case: Case, prior: NetworkPrior, solver: Solver, strength: Scalar = 1.0) -> Array:
    key = jax.random.key(0)
    return solve(case.y, case.A, prior, key, solver=solver, noise=case.noise, strength=strength)


def usual_solver(prior: NetworkPrior) -> Solver:
    """The default solver takes the restored image whole, which needs alpha below 1."""
    if isinstance(prior, EndToEnd):
        return method(prior.method)
    if isinstance(prior, Denoiser) and not settles(prior):
        return method("dpir")
    return FastShaRP() if max(prior.family.alphas) < 1 else ShaRP(30)


def validate(prior: NetworkPrior, cases: Sequence[Case]) -> tuple[float, np.ndarray]:
    """The mean score, and a picture with a row for each of a few cases: start, answer, truth."""
    scores, rows = [], []
    for case in cases:
        x = jax.jit(answer)(case, prior, usual_solver(prior))
        scores.append(float(case.score(x)))
        wide = case.A.widen(case.y)
        panels = [wide.crop(wide.start(case.y)), x] + [case.target] * (case.judge is None)
        row = np.nan_to_num(np.atleast_3d(np.abs(np.concatenate(panels, 1))))
        rows.append(row / (row.max() or 1) if jnp.iscomplexobj(x) else row)
    width = max(row.shape[1] for row in rows)
    sheet = np.concatenate(
        [np.pad(r, [(0, 0), (0, width - r.shape[1]), (0, 0)]) for r in rows[:SHOWN]]
    )
    sheet = np.round(255 * sheet.clip(0, 1)).astype(np.uint8)
    return float(np.mean(scores)), sheet.repeat(3 // sheet.shape[-1], -1)
