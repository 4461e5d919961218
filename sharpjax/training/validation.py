"""Small inverse problems on which a prior is scored, with or without references."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import abs2, noise_like, peak
from sharpjax.mri.masks import line_mask
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.measurements import RawSlice, split
from sharpjax.operators.base import Operator
from sharpjax.operators.blur import SuperResolution
from sharpjax.operators.mri import MRI
from sharpjax.photo.kernels import gaussian_kernel
from sharpjax.priors.denoiser import Denoiser
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import method
from sharpjax.solvers.driver import solve
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP

NOISE = 0.01
RATE = 4
SIDE = 192
HELD_OUT = 0.15
SHOWN = 4


class Case(NamedTuple):
    """A problem, and the `target` that its answer is held against.

    Without a `judge` the target is the true image. With one it is what the judge measures: samples
    of k-space that are not in y.
    """

    y: Any
    A: Operator
    noise: float
    target: Any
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


def magnitude_case(image: np.ndarray, seed: int) -> Case:
    """A slice at 4x, with simulated coils and noise."""
    maps_key, noise_key = jax.random.split(jax.random.key(seed))
    mask: Any = line_mask(image.shape[1], RATE, "random", seed=seed)
    A = MRI(mask, coil_maps(maps_key, (image.shape[0], image.shape[1]), 8))
    y = A(jnp.asarray(image))
    return Case(A.measured(y + NOISE * noise_like(noise_key, y)), A, NOISE, image)


def raw_case(raw: RawSlice, seed: int) -> Case:
    """A full scan at 4x, or an undersampled one less some of its samples."""
    y, A = raw.problem()
    if raw.full:
        mask = np.asarray(A.mask) & line_mask(y.shape[-1], RATE, "random", seed=seed)
        return Case(*raw.problem(mask), raw.noise, raw.zero_filled())
    kept, held = split(np.asarray(A.mask), HELD_OUT, np.random.default_rng(seed))
    return Case(*raw.problem(kept), raw.noise, *raw.problem(held))


def photo_case(photo: np.ndarray, seed: int) -> Case:
    """The middle of a photograph, blurred, halved and noisy."""
    sides = [min(SIDE, n - n % 2) for n in photo.shape[:2]]
    top, left = ((n - side) // 2 for n, side in zip(photo.shape, sides, strict=False))
    truth = jnp.asarray(photo[top : top + sides[0], left : left + sides[1]] / np.float32(255))
    A = SuperResolution(jnp.asarray(gaussian_kernel(1.5)), 2)
    y = A(truth)
    return Case(y + NOISE * noise_like(jax.random.key(seed), y), A, NOISE, truth)


def answer(case: Case, prior: NetworkPrior, solver: Solver) -> Array:
    return solve(case.y, case.A, prior, jax.random.key(0), solver=solver, noise=case.noise)


def usual_solver(prior: NetworkPrior) -> Solver:
    """The default solver takes the restored image whole, which needs alpha below 1."""
    if isinstance(prior, EndToEnd):
        return method(prior.method)
    if isinstance(prior, Denoiser):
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
        rows.append(row / (row.max() or 1) if isinstance(case.A, MRI) else row)
    width = max(row.shape[1] for row in rows)
    sheet = np.concatenate(
        [np.pad(r, [(0, 0), (0, width - r.shape[1]), (0, 0)]) for r in rows[:SHOWN]]
    )
    sheet = np.round(255 * sheet.clip(0, 1)).astype(np.uint8)
    return float(np.mean(scores)), sheet.repeat(3 // sheet.shape[-1], -1)
