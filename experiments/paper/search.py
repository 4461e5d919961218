"""The search for a method's settings. Every method gets this one, with as many trials."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

FIRST_FACTOR, LAST_FACTOR, FURTHEST = 1.7, 1.05, 300.0
SHARES = ("tail", "eta", "injection", "late_step", "dual_kept", "momentum")
# DRP halves its mu midway, and its last steps need less than 2.
CEILINGS = {"alpha": 0.9, "first_alpha": 0.9, "last_alpha": 0.9, "mu": 4} | dict.fromkeys(SHARES, 1)
WORST = 3.0


def search(score: Callable[[dict], float], start: dict[str, float], trials: int) -> dict:
    """Maximise `score` over factors on positive settings, by SciPy's COBYQA."""
    tried: list[tuple[float, dict]] = []

    def loss(logs: np.ndarray) -> float:
        factors = zip(start, np.exp(logs), strict=True)
        settings = {name: _scaled(name, start[name], factor) for name, factor in factors}
        tried.append((score(settings), settings))
        # A setting that diverges would wreck the search's quadratic model.
        return -max(tried[-1][0], max(found for found, _ in tried) - WORST)

    bounds = [(-np.log(FURTHEST), np.log(FURTHEST))] * len(start)
    radii = {"initial_tr_radius": np.log(FIRST_FACTOR), "final_tr_radius": np.log(LAST_FACTOR)}
    options = {"maxfev": trials, **radii}
    minimize(loss, np.zeros(len(start)), method="COBYQA", bounds=bounds, options=options)
    return max(tried, key=lambda trial: trial[0])[1]


def _scaled(name: str, value: float, factor: float) -> float:
    """A setting with a ceiling has its odds multiplied, by the factor's square."""
    if name not in CEILINGS:
        return float(f"{value * factor:.3g}")
    odds = factor**2 * value / (CEILINGS[name] - value)
    return float(f"{CEILINGS[name] * odds / (1 + odds):.3g}")
