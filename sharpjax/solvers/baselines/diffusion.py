"""Diffusion samplers, written for x = x0 + sigma n.

Their papers use sqrt(alpha_bar) (x0 + sigma n), which is the same process rescaled, and predict the
noise where a denoiser predicts x0.
"""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import Scalar, inner, noise_like, safe_sqrt
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.solvers.baselines.base import Annealed
from sharpjax.solvers.problem import Problem

# DDPM's linear schedule, for images on 0..1 where its own are on -1..1.
SIGMAS = np.append(0, np.sqrt(1 / np.cumprod(1 - np.linspace(1e-4, 0.02, 1000)) - 1) / 2)
PUBLISHED_SIZE, PUBLISHED_STEPS = 256 * 256 * 3, 1000


@pytree
class Sampler(Annealed):
    """From the first guess with noise of level `first`, down DDPM's time steps to the last level.

    Its estimate of the image is the network's, D(x).
    """

    bend: ClassVar[float] = 1.0

    @abc.abstractmethod
    def descend(
        self, problem: Problem, x: Array, sigma: Array, following: Array, n: Array, key: Array
    ) -> tuple[Array, Array]:
        """The estimate of x0, and x at the following level. n is fresh noise."""

    def advance(
        self, problem: Problem, carried: Array, index: Array, key: Array
    ) -> tuple[Array, Array]:
        noise_key, view_key = jax.random.split(key)
        sigma, following = self.level(problem, index), self.level(problem, index + 1)
        x = jax.lax.cond(
            index == 0,
            lambda: carried + sigma * noise_like(jax.random.fold_in(key, 2), carried),
            lambda: carried,
        )
        return self.descend(problem, x, sigma, following, noise_like(noise_key, x), view_key)

    def level(self, problem: Problem, index: Scalar) -> Array:
        sigmas = SIGMAS.astype(problem.start.real.dtype)
        times = np.linspace(0, 1, len(sigmas), dtype=sigmas.dtype)
        first, last = (jnp.interp(s, sigmas, times) ** (1 / self.bend) for s in self.span(problem))
        time = (last + (first - last) * self.remaining(index)) ** self.bend
        return jnp.interp(time, times, sigmas).astype(sigmas.dtype)


@pytree
class Corrector(Sampler):
    """A DDIM sampler that moves each estimate of x0 towards the data.

    Attributes:
        eta: the amplitude of fresh noise in each step's, from 0 to 1.
    """

    cg_steps: int = static(UNSET)
    eta: Scalar = UNSET

    def renoised(self, x0: Array, old: Array, new: Array, sigma: Array) -> Array:
        return x0 + sigma * (safe_sqrt(1 - jnp.square(self.eta)) * old + self.eta * new)


@pytree
class DDS(Corrector):
    """The decomposed diffusion sampler (Chung et al., 2024).

    A few conjugate-gradient steps from D(x), held to it by a constant: weight noise^2.
    """

    name: ClassVar[str] = "dds"

    def descend(
        self, problem: Problem, x: Array, sigma: Array, following: Array, n: Array, key: Array
    ) -> tuple[Array, Array]:
        clean = problem.denoise(x, sigma, key)
        x0 = problem.data_step(clean, self.coupling(problem, jnp.ones(())), self.cg_steps, clean)
        return clean, self.renoised(x0, (x - clean) / sigma, n, following)


@pytree
class DDNM(Corrector):
    """The null-space model (Wang et al., 2023): x0 = D(x) + A^+ (y - A D(x)).

    For noisy data DDNM+ shrinks the correction of each singular value, which takes an SVD. Here the
    pseudo-inverse is damped, by weight (noise / the following level)^2, to the same end.
    """

    name: ClassVar[str] = "ddnm"

    def descend(
        self, problem: Problem, x: Array, sigma: Array, following: Array, n: Array, key: Array
    ) -> tuple[Array, Array]:
        clean = problem.denoise(x, sigma, key)
        x0 = problem.data_step(clean, self.coupling(problem, following), self.cg_steps, clean)
        return clean, self.renoised(x0, (x - clean) / sigma, n, following)


@pytree
class DiffPIR(Corrector):
    """DPIR's proximal step in a sampler, on a quadratic time grid (Zhu et al., 2023).

    The noise that is carried on is that of the corrected estimate. Their zeta is eta squared.
    """

    name: ClassVar[str] = "diffpir"
    bend: ClassVar[float] = 2.0

    def descend(
        self, problem: Problem, x: Array, sigma: Array, following: Array, n: Array, key: Array
    ) -> tuple[Array, Array]:
        clean = problem.denoise(x, sigma, key)
        x0 = problem.data_step(clean, self.coupling(problem, sigma), self.cg_steps, clean)
        return clean, self.renoised(x0, (x - x0) / sigma, n, following)


@pytree
class DPS(Sampler):
    """Diffusion posterior sampling (Chung et al., 2023).

    An ancestral step, less zeta times the gradient of |A D(x) - y| through the network. Zeta is
    1 / weight at 1000 steps on 256 x 256 x 3 values, and is scaled to do as much at other sizes.
    """

    name: ClassVar[str] = "dps"

    def descend(
        self, problem: Problem, x: Array, sigma: Array, following: Array, n: Array, key: Array
    ) -> tuple[Array, Array]:
        def misfit(x: Array) -> tuple[Array, Array]:
            clean = problem.denoise(x, sigma, key)
            residual = problem.A(clean) - problem.y
            return safe_sqrt(inner(residual, residual)), clean

        gradient, x0 = jax.grad(misfit, has_aux=True)(x)
        zeta = (x.size / PUBLISHED_SIZE) ** 0.5 * PUBLISHED_STEPS / self.steps
        zeta *= jnp.sqrt(problem.gain) / self.firmness(problem)
        # Their gradient and step are in the rescaled variable.
        rescaling = jnp.sqrt((1 + 4 * sigma**2) * (1 + 4 * following**2)) / 2
        kept = (following / sigma) ** 2
        ancestral = x0 + kept * (x - x0) + following * safe_sqrt(1 - kept) * n
        return x0, ancestral - zeta * rescaling * jnp.conj(gradient)
