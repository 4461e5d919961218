"""A `Schedule` at work: the default solver's noise level and coupling along one run."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from sharpjax._core.cg import Until
from sharpjax._core.linalg import PLANE, Scalar, abs2, inner, safe_divide, safe_sqrt
from sharpjax.priors.settings import Schedule
from sharpjax.solvers.problem import Problem

LONGEST_STRETCH = 2.0
WELL_SEEN, LEAST_SHARE = 0.4, 0.03
# The share of a texture that the data leaves open. Below the first, a slower decay gains nothing;
# at the second it has gained all that it will.
EASY, HARD = 0.36, 0.48
DECAY_SHARE = 0.5  # Even the slowest decay ends within this share of the run.
PROBE_WIDTH, PROBE_WEIGHT, PROBE_ITERATIONS = 1.0, 0.02, 6


class Stage(NamedTuple):
    """Where a run stands, which decides its next step."""

    rise: Array  # of the noise level, over its last value
    averaged: Array  # how many restored images the mean is of
    drift: Array  # how far the last step moved that mean, over the last level
    decay: Array  # the share of the level's excess that a step keeps


class Course(NamedTuple):
    """A run of at most `steps`."""

    schedule: Schedule
    problem: Problem
    steps: int

    def first(self) -> Stage:
        if not self.schedule.adaptive:
            return self._fixed(jnp.zeros((), int))
        one = jnp.ones((), self.problem.start.real.dtype)
        rise = jnp.sqrt(1 + (self.schedule.first_level / self._last()) ** 2).astype(one.dtype)
        return Stage(rise, one, one * jnp.inf, (one * self._decay(rise)).astype(one.dtype))

    def following(self, stage: Stage, index: Array, z: Array, before: Array) -> Stage:
        """The stage after step `index`, which took the restored image from `before` to z."""
        own, last = self.schedule, self._last()
        if own.movement_gain is None:
            return self._fixed(jnp.minimum(index + 1, self.steps - 1))
        moved = own.movement_gain * distance(self.problem, z, before) / last
        ceiling = own.first_level * own.ceiling_decay**index / last
        excess = jnp.minimum(stage.decay**2 * (stage.rise**2 - 1) + moved**2, ceiling**2)
        excess = excess.astype(stage.rise.dtype)
        averaged = 1 + stage.averaged / (1 + own.forgetting * excess)
        return stage._replace(rise=jnp.sqrt(1 + excess), averaged=averaged.astype(excess.dtype))

    def settled(self, stage: Stage) -> Array | bool:
        """A run whose level falls slowly moves less in a step, for the same distance left to go."""
        own = self.schedule
        pace = 1 if own.slow_decay is None else (1 - stage.decay) / (1 - own.decay)
        return stage.drift < own.tolerance * pace if own.adaptive else True

    def level(self, rise: Scalar) -> Array:
        return self.problem.prior.limit(self._last() * rise, self.problem.start)

    def first_weight(self) -> Array:
        """The coupling of the first data step. It is less where A all but misses a flat image.

        A scan without its centre line does. Most of the image then lies where only a bold data
        step finds it, since the prior cannot guess it.
        """
        own, problem, noise = self.schedule, self.problem, self.problem.known_noise()
        usual = (own.first_coupling + (own.first_coupling_per_noise * noise) ** 2) * problem.gain
        if not own.adaptive or problem.A.series:
            return usual
        seen = jnp.mean(problem.A.normal(jnp.ones_like(problem.start)).real) / problem.gain
        share = jnp.maximum(seen / WELL_SEEN, LEAST_SHARE)
        return jnp.minimum(usual, (usual + problem.gain * noise**2) * share**2)

    def weight(self, rise: Scalar) -> Array:
        """The coupling w."""
        own, problem, noise = self.schedule, self.problem, self.problem.known_noise()
        last = self._last() / problem.strength
        weight = own.coupling * (noise**2 + own.noise_floor**2) / last**2
        if own.least_coupling is not None:
            least = problem.passband * noise**1.5 / problem.prior.limit(last, problem.start)
            weight = jnp.maximum(weight, own.least_coupling * least)
        return problem.strength * problem.gain * weight / rise**own.coupling_power

    def until(self, weight: Array) -> Until:
        """When a data step ends. The weaker the coupling, the more error a residual can hide."""
        share = weight / (self.problem.gain + weight)
        return Until(self.schedule.cg_tolerance * jnp.sqrt(share), implicit=self.schedule.implicit)

    def _last(self) -> Array:
        own, noise = self.schedule, self.problem.known_noise()
        floor = own.level_floor * (1 if own.adaptive else self._narrowing())
        return jnp.sqrt(floor**2 + (own.level_per_noise * noise) ** 2) * self.problem.strength

    def _narrowing(self) -> Scalar:
        ratio = (self.schedule.steps or self.steps) / self.steps
        return max(ratio, 1 / LONGEST_STRETCH) ** self.schedule.short_run_power

    def _fixed(self, index: Array) -> Stage:
        own, steps, real = self.schedule, self.steps, self.problem.start.real.dtype
        left = (steps - 1 - index) / max(steps - 1, 1)
        span = jnp.maximum(own.first_level / self._narrowing() / self._last(), 1)
        power = jnp.where(left > 0, left, 1) ** own.annealing_power * (left > 0)
        averaged = 1 + own.averaging_rate * jnp.maximum(0, index - (3 * steps) // 4)
        zero = jnp.zeros((), real)
        return Stage((span**power).astype(real), averaged.astype(real), zero, zero)

    def _decay(self, rise: Array) -> Scalar:
        own = self.schedule
        if own.slow_decay is None or self.problem.A.series:  # One frame looks harder than all do.
            return own.decay
        hardness = jnp.clip((unseen(self.problem) - EASY) / (HARD - EASY), 0, 1)
        in_time = rise ** (-1 / (DECAY_SHARE * self.steps))
        slowest = jnp.maximum(jnp.minimum(own.slow_decay, in_time), own.decay)
        return own.decay + hardness * (slowest - own.decay)


def unseen(problem: Problem) -> Array:
    """The share of a random texture, within the body, that a data step leaves to the prior."""
    x, nothing = problem.start, jnp.zeros_like(problem.y)
    noise = np.random.default_rng(0).standard_normal(x.shape, np.float32)
    probe = safe_sqrt(abs2(x)) * ndimage.gaussian_filter(noise, PROBE_WIDTH, axes=PLANE)
    probe, weight = probe.astype(x.dtype), PROBE_WEIGHT * problem.gain
    left = problem.A.data_step(probe, nothing, weight, PROBE_ITERATIONS, back=0 * x, guess=probe)
    return safe_divide(inner(probe, left), inner(probe, probe))


def distance(problem: Problem, x: Array, other: Array) -> Array:
    """The root mean square of x - other, weighted by |x| so that empty space does not count."""
    x, other = problem.A.crop(x), problem.A.crop(other)
    size = safe_sqrt(abs2(x))
    return safe_sqrt(safe_divide(jnp.sum(size * abs2(x - other)), jnp.sum(size)))
