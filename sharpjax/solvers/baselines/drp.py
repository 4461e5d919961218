"""The deep restoration prior (Hu et al., 2024), ShaRP's forerunner."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import cg
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import sigma_at
from sharpjax.solvers.base import Problem
from sharpjax.solvers.baselines.base import Annealed


@pytree
class DRP(Annealed):
    """A scaled proximal method with one fixed H, and no added noise.

        z = x + mu (R(H x, H) - x),    x = argmin |A x - y|^2 + weight |A|^2 |H (x - z)|^2

    Attributes:
        mu: the share of the restoration that is taken. It is halved for the second half of the run.
        alpha: of H.
        draw: the seed with which H is drawn, once.
    """

    name: ClassVar[str] = "drp"

    cg_steps: Any = static(None)
    mu: Any = None
    alpha: Any = None
    draw: Any = None

    def advance(
        self, problem: Problem, carried: Array, index: Array, key: Array
    ) -> tuple[Array, Array]:
        x, prior, weight = carried, problem.prior, self.firmness(problem)
        H = prior.family.draw(jax.random.key(jnp.int32(self.draw)), problem.A, self.alpha)
        sigma = sigma_at(self.level(problem, index), self.alpha)
        mu = jnp.where(2 * index < self.steps, self.mu, self.mu / 2)
        pull = mu * (prior.restore(H(x), H, sigma, guess=x, key=key) - x)
        residual = weight * H.normal(pull) - problem.data_gradient(x)
        x = x + cg(lambda d: problem.A.normal(d) + weight * H.normal(d), residual, self.cg_steps)
        return x, x
