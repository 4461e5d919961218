"""Score priors beside tuned, converged total variation on the test patient.

python -m experiments.mri.self_supervised DATA PRIOR[:sharp:STEPS] ...

Slices are simulated as for training, and cut with the paper's 4x and 6x random masks. Every method
gets the same estimated maps and noise level.
"""

import functools
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import sharpjax
from experiments.mri.simulate import SIDE, measure, scene
from experiments.size import sized
from sharpjax.io.datasets import spread
from sharpjax.mri.training.volumes import read_slices
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.solvers.baselines.tv import TotalVariation
from sharpjax.solvers.choice import named_solver
from sharpjax.training.validation import Case, answer

SMOKE = ("{data} mri mri-self:sharp:3",)
RATES, SLICES, TV_STEPS = sized(((4, 6), 12, 150), ((4,), 2, 2))
TV_WEIGHTS = sized((0.001, 0.0015, 0.0022, 0.0033, 0.005, 0.0075), (0.001, 0.005))


@functools.cache
def cases(folder: Path, count: int, rate: int) -> list[Case]:
    found = []
    for seed, image in enumerate(spread(list(read_slices(folder)), count)):
        random = np.random.default_rng([seed, rate, 1])
        truth, kspace = scene(image, random)
        mask = sharpjax.line_mask(SIDE, rate, "random", seed=10**6 + seed)
        y = measure(kspace, mask, random)
        found.append(Case(y, sharpjax.MRI(mask, sharpjax.espirit(y)), kspace_noise(y), truth))
    return found


def scores(problems: list[Case], prior: sharpjax.Prior, solver: sharpjax.Solver) -> np.ndarray:
    return np.array([case.score(answer(case, prior, solver)) for case in problems])


def total_variation(data: Path, rate: int) -> np.ndarray:
    scale, tuning = sharpjax.load_prior("mri"), cases(data / "validation", 4, rate)
    best = max(
        TV_WEIGHTS, key=lambda w: scores(tuning, scale, TotalVariation(TV_STEPS, 3, w, 0.0)).mean()
    )
    once, thrice = (
        scores(tuning, scale, TotalVariation(n, 3, best, 0.0)).mean()
        for n in (TV_STEPS, 3 * TV_STEPS)
    )
    found = scores(
        cases(data / "test", SLICES, rate), scale, TotalVariation(TV_STEPS, 3, best, 0.0)
    )
    print(
        f"{rate}x TV {found.mean():.2f} dB; weight {best}; {thrice - once:+.3f} dB for 3x the steps"
    )
    return found


def compare(data: Path, name: str, rate: int, baseline: np.ndarray) -> None:
    folder, solver, steps = name.split(":") if ":" in name else (name, "fast", 0)
    prior = sharpjax.load_prior(folder)
    found = scores(
        cases(data / "test", SLICES, rate), prior, named_solver(solver, int(steps) or None, prior)
    )
    gain = found - baseline
    margin = stats.t.ppf(0.975, SLICES - 1) * stats.sem(gain)
    print(
        f"{rate}x {name} {found.mean():.2f} dB, {gain.mean():+.2f} +- {margin:.2f} on TV",
        flush=True,
    )


if __name__ == "__main__":
    brains = Path(sys.argv[1], "brains")
    for rate in RATES:
        tv = total_variation(brains, rate)
        for name in sys.argv[2:]:
            compare(brains, name, rate, tv)
