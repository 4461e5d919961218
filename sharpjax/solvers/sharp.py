"""Algorithm 1 of the paper."""

import dataclasses
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.families.base import Family, sigma_at
from sharpjax.priors.base import Prior
from sharpjax.priors.settings import Rule
from sharpjax.solvers.base import Solver, constants
from sharpjax.solvers.problem import Problem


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
        step_size: the rule's gamma, times the gradient's Lipschitz bound.
        rule: its other constants, if not the prior's.
    """

    name: ClassVar[str] = "sharp"

    steps: int = static(300)
    draws: int = static(1)
    gamma: Scalar | None = None
    tau: Scalar | None = None
    sigma: Scalar | None = None
    family: Family | None = None
    step_size: Scalar = UNSET
    rule: Rule = UNSET

    def usual(self, prior: Prior) -> dict[str, float]:
        return {"step_size": 1.8} | prior.defaults(self.name)

    def tuned(self, prior: Prior) -> Self:
        rule = self.rule or constants(Rule, self.usual(prior))
        return dataclasses.replace(super().tuned(prior), rule=rule)

    def init(self, problem: Problem) -> Array:
        if self.draws < 1:
            raise SharpjaxError(f"draws is {self.draws}: take at least one.")
        return problem.start

    def step(self, problem: Problem, state: Array, index: Array, key: Array) -> Array:
        x, A, R = state, problem.A, problem.restore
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

    def _settings(self, problem: Problem, family: Family, index: Array) -> tuple[Scalar, ...]:
        rule, gamma, tau, sigma = (
            self.rule,
            *(self._at(n, index) for n in ("gamma", "tau", "sigma")),
        )
        if sigma is None:
            noise, alphas = problem.known_noise(), getattr(family, "alphas", (0.0,))
            level = jnp.sqrt(rule.level_floor**2 + (rule.level_per_noise * noise) ** 2)
            if rule.first_level is not None:
                remaining = (self.steps - 1 - index) / max(self.steps - 1, 1)
                level *= jnp.maximum(rule.first_level / level, 1) ** remaining
            sigma = sigma_at(problem.prior.limit(level, problem.start), sum(alphas) / len(alphas))
        tau = (rule.weight * problem.gain * sigma**2 if tau is None else tau) * problem.strength
        if gamma is None:
            size = self.step_size * jnp.where(3 * index < 2 * self.steps, 1, rule.late_step)
            gamma = size / (problem.gain + tau / sigma**2)
        return gamma, tau, sigma

    def _at(self, name: str, index: Array) -> Scalar | None:
        value = getattr(self, name)
        if value is None or jnp.ndim(value) == 0:
            return value
        if jnp.shape(value) != (self.steps,):
            raise SharpjaxError(
                f"{name} has shape {jnp.shape(value)}: pass a number, or {self.steps} values."
            )
        return value[index]
