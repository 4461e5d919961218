"""A search for a solver's step size and strength."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver
from sharpjax.training.validation import Case, answer

# The factors that each pass tries around the best so far.
PASSES = (2.0, 2**0.5)
FURTHEST = 4


class Tuned(NamedTuple):
    """The best settings, and the mean scores with the prior's own and with these."""

    step_size: float
    strength: float
    before: float
    after: float


def tune(prior: NetworkPrior, cases: Sequence[Case], solver: Solver) -> Tuned:
    """Search 3 x 3 grids of step and strength, moving while the best is on an edge, then finer."""
    own = solver.usual(prior)
    best = first = (own.get("step_size", 1.0), own.get("strength", 1.0))
    scores: dict[tuple[float, float], float] = {}
    for factor in PASSES:
        for _ in range(FURTHEST):
            steps, strengths = ([v, _round(v / factor), _round(v * factor)] for v in best)
            grid = [point for point in itertools.product(steps, strengths) if point not in scores]
            # A fixed length, so that the search compiles once for each shape of image.
            for start in range(0, len(grid), 3):
                points = (grid[start : start + 3] * 3)[:3]
                shown = tqdm(cases, "tuning", unit="image", leave=False, disable=None)
                rows = [_scores(case, prior, solver, np.array(points, "f4")) for case in shown]
                means = np.nan_to_num(np.mean(rows, 0), nan=-np.inf)
                scores |= dict(zip(points, means.tolist(), strict=True))
            centre, best = best, max(scores, key=scores.__getitem__)
            if best == centre:
                break
    if scores[best] == -np.inf:
        raise SharpjaxError("Every setting diverged. Try the other `solver`, or train for longer.")
    return Tuned(*best, scores[first], scores[best])


@jax.jit
def _scores(case: Case, prior: NetworkPrior, solver: Solver, points: Array) -> Array:
    def score(point: Array) -> Array:
        size = {"step_size": point[0]} if "step_size" in vars(solver) else {}
        sized = dataclasses.replace(solver, **size)
        strength = point[1] / prior.defaults(solver.name).get("strength", 1.0)
        return case.score(answer(case, prior, sized, strength))

    return jax.vmap(score)(points)


def _round(value: float) -> float:
    return float(f"{value:.3g}")
