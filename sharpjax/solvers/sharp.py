"""Algorithm 1 of the paper."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Family, sigma_at
from sharpjax.solvers.base import Problem, Solver

# The rule for settings left at None. A prior's stored defaults for "sharp" take their place.
CONSTANTS = {
    "level_floor": 0.012,
    "level_per_noise": 2.5,
    "weight": 0.4,
    "step": 1.8,
    "late_step": 1.0,  # A factor on the step in the last third of the run.
    "strength": 1.0,
}


@pytree
class ShaRP(Solver):
    """Algorithm 1 as printed: stochastic gradient descent on |A x - y|^2 / 2 + h(x).

        s = H x + n,    x = x - gamma (A^H (A x - y) + (tau / sigma^2) H^H H (x - R(s, H)))

    Each of gamma, tau and sigma is a number, an array with one value a step, or None for a rule
    that follows the noise and the norm of A. They apply to the image divided by the prior's
    `scale`, which is 1 for all but trained MRI priors.

    Attributes:
        steps: the number of steps.
        draws: how many draws of H and n each step averages over.
        gamma: the step size.
        tau: the weight of the regulariser; `strength` multiplies it.
        sigma: the standard deviation of each real component of n.
        family: where H is drawn from, if not from the prior's own family.
    """

    name: ClassVar[str] = "sharp"
    constants: ClassVar[dict[str, float]] = CONSTANTS

    steps: int = static(300)
    draws: int = static(1)
    gamma: Scalar | None = None
    tau: Scalar | None = None
    sigma: Scalar | None = None
    family: Family | None = None

    def init(self, problem: Problem) -> Array:
        if self.draws < 1:
            raise SharpjaxError(f"draws is {self.draws}: take at least one.")
        return problem.start

    def step(self, problem: Problem, state: Array, index: Array, key: Array) -> Array:
        x, A, R = state, problem.A, problem.prior.restore
        family = self.family or problem.prior.family
        gamma, tau, sigma = self._settings(problem, family, index)

        def grad_h(key: Array) -> Array:
            family_key, noise_key = jax.random.split(key)
            H = family.draw(family_key, A)
            s = H(x) + sigma * noise_like(noise_key, x)
            return tau / sigma**2 * H.normal(x - R(s, H, sigma, guess=x))

        grad_g = problem.data_gradient(x)
        grad_f = grad_g + jax.vmap(grad_h)(jax.random.split(key, self.draws)).mean(0)
        return (x - gamma * grad_f).astype(x.dtype)

    def image(self, state: Array) -> Array:
        return state

    def _settings(self, problem: Problem, family: Family, index: Array) -> tuple[Any, Any, Any]:
        c = self.constants_for(problem.prior)
        gamma, tau, sigma = (self._at(name, index) for name in ("gamma", "tau", "sigma"))
        if sigma is None:
            noise = c["level_per_noise"] * problem.known_noise()
            alpha = sum(family.alphas) / len(family.alphas)
            level = problem.prior.limit(jnp.sqrt(c["level_floor"] ** 2 + noise**2), problem.start)
            sigma = sigma_at(level, alpha)
        if tau is None:
            tau = c["weight"] * problem.gain * sigma**2
        tau = tau * problem.strength
        if gamma is None:
            step = c["step"] * jnp.where(3 * index < 2 * self.steps, 1, c["late_step"])
            gamma = step / (problem.gain + tau / sigma**2)
        return gamma, tau, sigma

    def _at(self, name: str, index: Array) -> Any:
        value = getattr(self, name)
        if value is None or jnp.ndim(value) == 0:
            return value
        if jnp.shape(value) != (self.steps,):
            raise SharpjaxError(
                f"{name} has shape {jnp.shape(value)}: pass a number, or {self.steps} values."
            )
        return value[index]
