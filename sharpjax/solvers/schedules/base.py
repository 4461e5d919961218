"""The contract of a schedule, and the constants that all have."""

import abc
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sharpjax._core.cg import Until
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.solvers.problem import Problem


class Stage(NamedTuple):
    """Where a run stands, which decides its next step."""

    rise: Array  # of the noise level, over its last value
    averaged: Array  # how many restored images the mean is of
    drift: Array  # how far the last step moved that mean, over the last level
    cooling: Array | None = None  # the share of its heat that a step keeps, if that is how it falls


@pytree
class Schedule(abc.ABC):
    """The prior's noise level falls to a last value, while the coupling w rises.

    Attributes:
        first_level: the level at the first step.
        level_floor: the last level is the hypotenuse of this
        level_per_noise: and this times the data's noise.
        coupling: the last w, over |A|^2 (noise / last level)^2.
        noise_floor: the least noise that w allows for.
        coupling_power: w falls with this power of the level's rise.
        first_coupling: w in the first data step, over |A|^2,
        first_coupling_per_noise: plus the square of this times the noise.
        least_coupling: if given, w is at least this times noise^1.5 / level, less what A blocks.
            The prior sees the noise amplified by 1 / w, and keeps what exceeds its level.
        final_coupling: a factor on w in the data step after the last,
        final_coupling_per_noise: raised by the square of this times the noise, so that noisy data
            does not come back into the result.
        dual_kept: the share of the dual variable u that each step hands on.
        strong_level: above it the injected share of noise rises, as the root of the level.
        antithetic: whether every second step takes the opposite noise, so that tiles agree.
        cg_tolerance: a data step cuts its residual to this times sqrt(w / |A|^2).
        implicit: whether a gradient takes the data steps as exact, which saves time.
    """

    first_level: Scalar = 0.12
    level_floor: Scalar = 0.009
    level_per_noise: Scalar = 3.0
    coupling: Scalar = 1.35
    noise_floor: Scalar = 0.003
    coupling_power: Scalar = 1.0
    first_coupling: Scalar = 0.03
    first_coupling_per_noise: Scalar = 0.0
    least_coupling: Scalar | None = None
    final_coupling: Scalar = 2.5
    final_coupling_per_noise: Scalar = 0.0
    dual_kept: Scalar = 1.0
    strong_level: Scalar = 0.05
    antithetic: bool = static(False)
    cg_tolerance: Scalar = 0.4
    implicit: bool = static(False)

    @abc.abstractmethod
    def first(self, problem: Problem, steps: int) -> Stage:
        """The stage of the first step. The run has `steps` at most."""

    @abc.abstractmethod
    def following(
        self, problem: Problem, steps: int, stage: Stage, index: Array, z: Array, before: Array
    ) -> Stage:
        """The stage after step `index`, which took the restored image from `before` to z."""

    def settled(self, stage: Stage) -> Array | bool:
        return True

    def last_level(self, problem: Problem, steps: int) -> Array:
        """At a strength of 1."""
        return jnp.sqrt(self.level_floor**2 + (self.level_per_noise * problem.known_noise()) ** 2)

    def level(self, problem: Problem, steps: int, rise: Array) -> Array:
        level = self.last_level(problem, steps) * problem.strength * rise
        return problem.prior.limit(level, problem.start)

    def first_weight(self, problem: Problem) -> Array:
        """The coupling w of the first data step."""
        caution = (self.first_coupling_per_noise * problem.known_noise()) ** 2
        return (self.first_coupling + caution) * problem.gain

    def weight(self, problem: Problem, steps: int, rise: Scalar) -> Array:
        """The coupling w."""
        noise, last = problem.known_noise(), self.last_level(problem, steps)
        weight = self.coupling * (noise**2 + self.noise_floor**2) / last**2
        if self.least_coupling is not None:
            least = problem.passband * noise**1.5 / problem.prior.limit(last, problem.start)
            weight = jnp.maximum(weight, self.least_coupling * least)
        return problem.strength * problem.gain * weight / rise**self.coupling_power

    def until(self, problem: Problem, weight: Array) -> Until:
        """When a data step ends. The weaker the coupling, the more error a residual can hide."""
        share = weight / (problem.gain + weight)
        return Until(self.cg_tolerance * jnp.sqrt(share), implicit=self.implicit)
