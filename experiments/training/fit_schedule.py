"""Fit the default solver's constants to validation data, by gradient descent through `solve`.

python -m experiments.training.fit_schedule PRIOR VALIDATION STEPS CG_STEPS [ITERATIONS]

It starts from the prior's own constants, of either schedule, and prints new ones as `ship_prior`
takes them. A CG_STEPS of 0 runs each data step to its tolerance.
"""

import dataclasses
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import sharpjax
from experiments.mri.peers import pattern
from experiments.mri.simulate import measure
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.patches import ScanPatches, planes_of
from sharpjax.mri.training.volumes import read_slices
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.operators.picture_noise import picture_noise
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.validation import Case

SMOKE = ("mri {data}/brains/validation 2 2 2", "photo {data}/photos/validation 2 2 2")
FIXED = ("least_coupling", "short_run_power", "strong_level", "cg_tolerance", "tolerance")
SCAN, PHOTO, CASES = sized(((96, 208), 96, 72), ((32, 64), 24, 1))


def scan_cases(folder: str) -> list[Case]:
    """Slices with the physics of training; maps and noise are estimated, as in real use."""
    patches = ScanPatches([planes_of(a, level=1) for a in read_slices(Path(folder))], [], SCAN)
    cases = []
    for seed in range(CASES):
        random = np.random.default_rng(seed)
        image, maps = patches(random, 0), coil_maps(jax.random.key(seed), SCAN, 8)
        mask = pattern(SCAN[1], (3, 4, 6)[seed % 3], ("uniform", "random")[seed % 2])
        full = fourier.to_kspace(np.asarray(maps) * image)
        y = measure(full, mask, random, 0.003 * 12 ** random.random())
        cases.append(Case(y, sharpjax.MRI(mask, sharpjax.espirit(y)), kspace_noise(y), image))
    return cases


def shake(random: np.random.Generator) -> np.ndarray:
    """A 13 x 13 kernel: the path of a point with random acceleration."""
    path = np.cumsum(np.cumsum(random.normal(size=(2, 200)), 1), 1)
    path -= path.mean(1, keepdims=True)
    return np.histogram2d(*(6 * path / abs(path).max()), 13, [(-6.5, 6.5)] * 2)[0]


def photo_cases(folder: str) -> list[Case]:
    """8-bit crops with noise up to 2%: blurred and halved, or every third one shaken."""
    photos, cases = read_photos(folder), []
    for seed in range(CASES):
        random, photo = np.random.default_rng(seed), photos[seed % len(photos)]
        top, left = (random.integers(n - PHOTO - 32) for n in photo.shape[:2])
        wide = photo[top : top + PHOTO + 32, left : left + PHOTO + 32] / np.float32(255)
        taps = np.exp(-0.5 * (np.arange(-6, 7) / random.uniform(0.8, 1.8)) ** 2)
        kernel, scale = (np.outer(taps, taps), 2) if seed % 3 else (shake(random), 1)
        A = sharpjax.SuperResolution(np.float32(kernel / kernel.sum()), scale, "corner")
        y = np.asarray(A(wide))[16 // scale : -16 // scale, 16 // scale : -16 // scale]
        y = y + (0, 0, 0.005, 0.01, 0.02)[seed % 5] * random.normal(size=y.shape)
        y = np.float32(np.round(255 * y.clip(0, 1)) / 255)
        cases.append(Case(y, A, jax.jit(picture_noise)(y), wide[16:-16, 16:-16]))
    return cases


def fit(
    prior: NetworkPrior, cases: list[Case], solver: sharpjax.FastShaRP, iterations: int
) -> dict[str, float]:
    solver = solver.tuned(prior)
    own = {path[0].name: value for path, value in jax.tree.leaves_with_path(solver.schedule)}
    own["momentum"] = solver.momentum
    logs = {name: jnp.log(jnp.float32(v)) for name, v in own.items() if v and name not in FIXED}
    optimiser = optax.chain(
        optax.clip_by_global_norm(3.0), optax.adam(optax.linear_schedule(0.06, 0, iterations))
    )

    @jax.jit
    @jax.value_and_grad
    def loss(logs: dict[str, Array], prior: NetworkPrior, case: Case, key: Array) -> Array:
        values = jax.tree.map(jnp.exp, logs)
        momentum = values.pop("momentum", solver.momentum)
        schedule = dataclasses.replace(solver.schedule, implicit=True, **values)
        trial = dataclasses.replace(solver, momentum=momentum, schedule=schedule)
        return -case.score(
            sharpjax.solve(case.y, case.A, prior, key, solver=trial, noise=case.noise)
        )

    state, scores = optimiser.init(logs), []
    for step in range(iterations):
        value, gradient = loss(logs, prior, cases[step % len(cases)], jax.random.key(step))
        change, state = jax.jit(optimiser.update)(gradient, state)
        logs, scores = optax.apply_updates(logs, change), [*scores, -value]
        if (step + 1) % len(cases) == 0:
            print(f"pass {(step + 1) // len(cases)}: {np.mean(scores[-len(cases) :]):.2f} dB")
    return {name: float(f"{np.exp(value):.2g}") for name, value in logs.items()}


if __name__ == "__main__":
    name, folder, steps, cg_steps, *rest = sys.argv[1:]
    prior = sharpjax.load_prior(name)
    make = scan_cases if prior.domain == "mri" else photo_cases
    solver = sharpjax.FastShaRP(int(steps), int(cg_steps) or None)
    fitted = fit(prior, make(folder), solver, int(*rest or [2 * CASES]))
    print(*(f"fast.{setting}={value}" for setting, value in fitted.items()))
