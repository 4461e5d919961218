"""Score real scans beside BART: other sampling patterns, or the solvers and their ablations.

python -m experiments.mri.real_scans DATA patterns|solvers [PRIOR]
"""

import dataclasses
import functools
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from jax import Array

import sharpjax
from experiments.mri.peers import bart, best_weight, combined, ours, pattern, psnr, read
from experiments.size import sized
from sharpjax import FastShaRP, Prior, Solver, pytree
from sharpjax.priors.forms import Informed
from sharpjax.solvers.driver import checked
from sharpjax.solvers.fast import State
from sharpjax.solvers.problem import Problem

SMOKE = ("{data} patterns", "{data} solvers")
NEEDS = ("bart", "sigpy")
SEEDS, RATES = sized((3, (4, 6)), (1, (4,)))


@pytree
class WithoutDual(FastShaRP):
    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        new = super().step(problem, state._replace(u=0 * state.u), index, key)
        return new._replace(target=new.target + new.u)


@pytree
class WithoutViews(Informed):
    def restore(self, *arguments: object, **options: object) -> Array:
        return super().restore(*arguments, **options | {"key": None})


@pytree
class LastIterate(FastShaRP):
    def finish(self, problem: Problem, state: State) -> Array:
        return state.z


@pytree
class GradientStep(FastShaRP):
    def _data_step(self, problem: Problem, z: Array, weight: Array, guess: Array) -> Array:
        gradient = problem.data_gradient(guess) + weight * (guess - z)
        return guess - gradient / (problem.gain + weight)


def variants(prior: Informed) -> Iterator[tuple[str, Prior, Solver, int]]:
    """Those that differ from the default in a number alone share its compiled program."""
    usual = FastShaRP(alpha=0.5).tuned(prior)
    changed = functools.partial(dataclasses.replace, usual)
    for seed in range(SEEDS):
        yield f"default, seed {seed}", prior, usual, seed
        yield f"H = I, seed {seed}", prior, changed(alpha=0.0), seed
        yield f"H = I, half the noise, seed {seed}", prior, changed(alpha=0.0, injection=0.5), seed
    yield "noise at full strength", prior, changed(injection=1.0), 0
    yield "no noise", prior, changed(injection=0.0), 0
    yield "no momentum", prior, changed(momentum=0.0), 0
    flat = dataclasses.replace(usual.schedule, first_level=0.0)
    yield "no annealing", prior, changed(schedule=flat), 0
    yield "no dual variable", prior, WithoutDual(), 0
    yield "no shifts or flips", WithoutViews(**vars(prior)), FastShaRP(), 0
    yield "no averaging or last data step", prior, LastIterate(), 0
    yield "a gradient step for the data", prior, GradientStep(), 0
    yield "Algorithm 1, 300 steps", prior, sharpjax.ShaRP(), 0


def solvers(scans: dict[str, np.ndarray], chosen: str) -> None:
    cases = []
    for full, kind, rate in itertools.product(scans.values(), ("uniform", "random"), RATES):
        mask, reference = pattern(full.shape[-1], rate, kind), combined(full)
        y = full * mask
        theirs = psnr(bart(y, best_weight(y, reference)), reference)
        cases.append((y, sharpjax.MRI(mask, sharpjax.espirit(y)), reference, theirs))
    for name, prior, solver, seed in variants(sharpjax.load_prior(chosen)):
        gains, steps = [], []
        for y, A, reference, theirs in cases:
            # Under jit, a variant that diverges gives NaN and not an error.
            result = jax.jit(checked)(y, A, prior, jax.random.key(seed), solver)
            gains.append(psnr(result.image, reference) - theirs)
            steps.append(result.steps)
        gain = f"mean {np.mean(gains):+.2f} dB, worst {np.min(gains):+.2f} dB"
        print(f"{name:32} {gain}, {np.mean(steps):.0f} steps", flush=True)


def patterns(scans: dict[str, np.ndarray], folder: Path, chosen: str) -> None:
    from sigpy.mri import poisson

    cases = [("brain, 2x2", read(folder / "brain_8coil_2x2.cfl"), scans["brain"], 1)]
    for name, full in scans.items():
        disc = poisson(full.shape[1:], sized(6, 2), calib=(24, 24), dtype=bool, seed=0)
        cases.append((f"{name}, Poisson disc 6x", full * disc, full, 1))
        cases.append((f"{name}, 2x", full * pattern(full.shape[-1], 2, "uniform"), full, 1))
        cases.append((f"{name}, full", full, full, 1))
    folded = read(folder / "brain_foldover.mat")
    cases.append(("fold-over, 2x", folded * pattern(folded.shape[-1], 2, "uniform"), folded, 2))
    for name, y, full, sets in cases:
        reference = combined(full)
        weights = (None, best_weight(y, reference, sets))
        images = (*(bart(y, weight, sets) for weight in weights), ours(y, prior=chosen))
        scores = (psnr(image, reference) for image in images)
        print("{:24} SENSE {:.2f}  BART {:.2f}  sharpjax {:.2f}".format(name, *scores), flush=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1], "scans")
    scans = {
        "brain": read(folder / "brain_8coil.cfl"),
        "head": read(folder / "head_coil_images.mat", "image"),
    }
    chosen = sys.argv[3] if sys.argv[3:] else "mri"
    solvers(scans, chosen) if sys.argv[2] == "solvers" else patterns(scans, folder, chosen)
