"""Methods whose prior is a Gaussian denoiser D. Here g(x) = |A x - y|^2 / 2."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.solvers.baselines.base import Annealed
from sharpjax.solvers.problem import Problem

Pair = tuple[Array, Array]
Triple = tuple[Array, Array, Array]


@pytree
class PnPFISTA(Annealed):
    """z = v - grad g(v) / |A|^2;  x = z + weight (D(z) - z);  v extrapolates x as FISTA does.

    Kamilov et al., 2017. A weight of 1 is the plain form, and a lower one relaxes the denoiser.
    """

    name: ClassVar[str] = "pnp-fista"

    def begin(self, problem: Problem) -> Triple:
        return problem.start, problem.start, jnp.ones((), problem.start.real.dtype)

    def advance(
        self, problem: Problem, carried: Triple, index: Array, key: Array
    ) -> tuple[Array, Triple]:
        before, v, t = carried
        z = v - problem.data_gradient(v) / problem.gain
        clean = problem.denoise(z, self.level(problem, index), key)
        x = z + jnp.minimum(self.firmness(problem) / problem.gain, 1) * (clean - z)
        following = (1 + jnp.sqrt(1 + 4 * t**2)) / 2
        return x, (x, x + (t - 1) / following * (x - before), following)


@pytree
class PnPADMM(Annealed):
    """x = argmin g + w |x - (z - u)|^2 / 2;  z = D(x + u);  u = u + x - z.

    Chan et al., 2016. The coupling w is weight (noise / level)^2.
    """

    name: ClassVar[str] = "pnp-admm"

    cg_steps: int = static(UNSET)

    def begin(self, problem: Problem) -> Triple:
        return problem.start, problem.start, jnp.zeros_like(problem.start)

    def advance(
        self, problem: Problem, carried: Triple, index: Array, key: Array
    ) -> tuple[Array, Triple]:
        (x, z, u), level = carried, self.level(problem, index)
        x = problem.data_step(z - u, self.coupling(problem, level), self.cg_steps, x)
        z = problem.denoise(x + u, level, key)
        return z, (x, z, u + x - z)


@pytree
class DPIR(Annealed):
    """Half-quadratic splitting: x = argmin g + w |x - z|^2 / 2;  z = D(x).

    Zhang et al., 2022. The coupling w is weight (noise / level)^2.
    """

    name: ClassVar[str] = "dpir"

    cg_steps: int = static(UNSET)

    def advance(self, problem: Problem, carried: Array, index: Array, key: Array) -> Pair:
        level = self.level(problem, index)
        x = problem.data_step(carried, self.coupling(problem, level), self.cg_steps, carried)
        z = problem.denoise(x, level, key)
        return z, z


@pytree
class RED(Annealed):
    """Regularisation by denoising: x = x - gamma (grad g(x) + weight |A|^2 (x - D(x))).

    Romano et al., 2017.

    Attributes:
        rate: gamma, over one over the gradient's Lipschitz bound. It must be below 2.
    """

    name: ClassVar[str] = "red"

    rate: Scalar = UNSET

    def advance(self, problem: Problem, carried: Array, index: Array, key: Array) -> Pair:
        x, (noise_key, view_key) = carried, jax.random.split(key)
        level, weight = self.level(problem, index), self.firmness(problem)
        clean = problem.denoise(self.shown(x, level, noise_key), level, view_key)
        gradient = problem.data_gradient(x) + weight * (x - clean)
        x = x - self.rate / (problem.gain + weight) * gradient
        return x, x

    def shown(self, x: Array, level: Array, key: Array) -> Array:
        return x


@pytree
class SNORE(RED):
    """RED with fresh noise at each step: the denoiser sees x + level n.

    Renaud et al., 2024. Their factor alpha / sigma^2 is `weight`, so alpha falls with the level.
    """

    name: ClassVar[str] = "snore"

    def shown(self, x: Array, level: Array, key: Array) -> Array:
        return x + level * noise_like(key, x)
