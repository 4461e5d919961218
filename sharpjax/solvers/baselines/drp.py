"""The deep restoration prior (Hu et al., 2024), ShaRP's forerunner."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.cg import cg
from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.families.base import draw_at, sigma_at
from sharpjax.solvers.baselines.base import Annealed
from sharpjax.solvers.problem import Problem


@pytree
class DRP(Annealed):
    """A scaled proximal method with one fixed H, and no added noise.

        z = x + mu (R(H x, H) - x),    x = argmin |A x - y|^2 + weight |A|^2 |H (x - z)|^2

    Attributes:
        mu: the share of the restoration that is taken. It is halved for the second half of the run.
            A step multiplies noise that A does not measure by 1 - mu.
        alpha: of H.
        draw: the seed with which H is drawn, once.
        injection: noise added to H x, as a share of the sigma that the prior is told. The method
            has none, and a restorer trained on noisy images can then grow a pattern from an empty
            background. A half prevents that.
    """

    name: ClassVar[str] = "drp"

    cg_steps: int = static(UNSET)
    mu: Scalar = UNSET
    alpha: Scalar = UNSET
    draw: Scalar = UNSET
    injection: Scalar = UNSET

    def advance(
        self, problem: Problem, carried: Array, index: Array, key: Array
    ) -> tuple[Array, Array]:
        x, prior, weight = carried, problem.prior, self.firmness(problem)
        H = draw_at(prior.family, jax.random.key(jnp.int32(self.draw)), problem.A, self.alpha)
        sigma = sigma_at(self.level(problem, index), self.alpha)
        mu = jnp.where(2 * index < self.steps, self.mu, self.mu / 2)
        s = H(x) + self.injection * sigma * noise_like(jax.random.fold_in(key, 1), x)
        pull = mu * (problem.restore(s, H, sigma, x, key) - x)
        residual = weight * H.normal(pull) - problem.data_gradient(x)
        x = x + cg(lambda d: problem.A.normal(d) + weight * H.normal(d), residual, self.cg_steps)
        return x, x
