"""Score real scans beside BART: other sampling patterns, or the solvers and their ablations.

python -m experiments.mri.real_scans DATA patterns|solvers
"""

import dataclasses
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import sharpjax
from experiments.mri.peers import bart, best_weight, combined, ours, pattern, psnr, read
from sharpjax._core.pytree import pytree
from sharpjax.priors.network import NetworkPrior


@pytree
class WithoutDual(sharpjax.FastShaRP):
    def step(self, problem: Any, state: Any, index: Any, key: Any) -> Any:
        new = super().step(problem, state._replace(u=0 * state.u), index, key)
        return new._replace(target=new.target + new.u)


@pytree
class WithoutViews(NetworkPrior):
    def restore(self, *arguments: Any, **options: Any) -> Any:
        return NetworkPrior.restore(self, *arguments, **options | {"key": None})


@pytree
class LastIterate(sharpjax.FastShaRP):
    def finish(self, problem: Any, state: Any) -> Any:
        return state.z


@pytree
class GradientStep(sharpjax.FastShaRP):
    def _data_step(self, problem: Any, z: Any, weight: Any, guess: Any) -> Any:
        gradient = problem.A.normal(guess) - problem.back + weight * (guess - z)
        return guess - gradient / (problem.gain + weight)


def variants() -> Iterator[tuple[str, Any, Any, int]]:
    prior, Fast = sharpjax.load_prior("mri"), sharpjax.FastShaRP
    for seed in range(3):
        yield f"default, seed {seed}", prior, Fast(alpha=0.5), seed
        yield f"H = I, seed {seed}", prior, Fast(alpha=0.0, injection=0.5), seed
    yield "noise at full strength", prior, Fast(alpha=0.5, injection=1.0), 0
    yield "no noise", prior, Fast(alpha=0.5, injection=0.0), 0
    yield "no momentum", prior, Fast(alpha=0.5, momentum=0.0), 0
    flat = dataclasses.replace(prior, tuning=(*prior.tuning, ("fast", "first_level", 0.0)))
    yield "no annealing", flat, Fast(), 0
    yield "no dual variable", prior, WithoutDual(), 0
    yield "no shifts or flips", WithoutViews(**vars(prior)), Fast(), 0
    yield "no averaging or last data step", prior, LastIterate(), 0
    yield "a gradient step for the data", prior, GradientStep(), 0
    yield "Algorithm 1, 300 steps", prior, sharpjax.ShaRP(), 0


def solvers(scans: dict[str, np.ndarray]) -> None:
    cases = []
    for full, kind, rate in itertools.product(scans.values(), ("uniform", "random"), (4, 6)):
        mask, reference = pattern(full.shape[-1], rate, kind), combined(full)
        y = full * mask
        theirs = psnr(bart(y, best_weight(y, reference)), reference)
        cases.append((y, sharpjax.MRI(mask, sharpjax.espirit(y)), reference, theirs))
    for name, prior, solver, seed in variants():
        gains = [
            psnr(sharpjax.solve(y, A, prior, jax.random.key(seed), solver=solver), reference)
            - theirs
            for y, A, reference, theirs in cases
        ]
        print(f"{name:32} mean {np.mean(gains):+.2f} dB, worst {min(gains):+.2f} dB", flush=True)


def patterns(scans: dict[str, np.ndarray], folder: Path) -> None:
    from sigpy.mri import poisson

    cases = [("brain, 2x2", read(folder / "brain_8coil_2x2.cfl"), scans["brain"], 1)]
    for name, full in scans.items():
        disc = poisson(full.shape[1:], 6, calib=(24, 24), dtype=bool, seed=0)
        cases.append((f"{name}, Poisson disc 6x", full * disc, full, 1))
        cases.append((f"{name}, 2x", full * pattern(full.shape[-1], 2, "uniform"), full, 1))
        cases.append((f"{name}, full", full, full, 1))
    folded = read(folder / "brain_foldover.mat")
    cases.append(("fold-over, 2x", folded * pattern(folded.shape[-1], 2, "uniform"), folded, 2))
    for name, y, full, sets in cases:
        reference = combined(full)
        images = bart(y, None, sets), bart(y, best_weight(y, reference, sets), sets), ours(y)
        scores = (psnr(image, reference) for image in images)
        print("{:24} SENSE {:.2f}  BART {:.2f}  sharpjax {:.2f}".format(name, *scores), flush=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1], "scans")
    scans = {
        "brain": read(folder / "brain_8coil.cfl"),
        "head": read(folder / "head_coil_images.mat", "image"),
    }
    solvers(scans) if sys.argv[2] == "solvers" else patterns(scans, folder)
