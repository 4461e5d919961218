"""A schedule that follows the image, and ends when that has stopped moving."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from sharpjax._core.linalg import PLANE, Scalar, abs2, inner, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree, static
from sharpjax.solvers.problem import Problem
from sharpjax.solvers.schedules.base import Schedule, Stage

WELL_SEEN, LEAST_SHARE = 0.4, 0.03
EASY, HARD = 0.36, 0.48
COOLING_SHARE = 0.5
PROBE_WIDTH, PROBE_WEIGHT, PROBE_ITERATIONS = 1.0, 0.02, 6


@pytree
class Settling(Schedule):
    """The level is the hypotenuse of its last value and of a heat, which movement keeps up.

    Attributes:
        cooling: the next heat is the hypotenuse of this share of the heat
        reheating: and this times the distance that the restored image moved.
        ceiling_decay: the heat never exceeds the first level times this to the power of the step,
            so data that fits no image cannot keep it up.
        forgetting: how quickly the mean drops earlier images while there is heat.
        tolerance: the run has settled when a step moves the mean by this share of the last level;
            or by less, under `hard_cooling`.
        most_steps: where it ends otherwise.
        hard_cooling: if given, it replaces `cooling` where A misses much of an image's coarser
            detail, which only a high level can restore; but the heat still goes within the run.
    """

    cooling: Scalar = 0.5
    reheating: Scalar = 1.2
    ceiling_decay: Scalar = 1.0
    forgetting: Scalar = 2.0
    tolerance: Scalar = 0.1
    most_steps: int = static(48)
    hard_cooling: Scalar | None = None

    def first(self, problem: Problem, steps: int) -> Stage:
        one = jnp.ones((), problem.start.real.dtype)
        rise = jnp.sqrt(1 + (self.first_level / self._last(problem, steps)) ** 2)
        cooling = one * self._cooling(problem, steps, rise)
        return Stage(rise.astype(one.dtype), one, one * jnp.inf, cooling.astype(one.dtype))

    def following(
        self, problem: Problem, steps: int, stage: Stage, index: Array, z: Array, before: Array
    ) -> Stage:
        last = self._last(problem, steps)
        moved = distance(problem, z, before) / last
        assert stage.cooling is not None  # `first` sets it.
        heat = jnp.square(stage.cooling) * (stage.rise**2 - 1) + (self.reheating * moved) ** 2
        ceiling = self.first_level * self.ceiling_decay**index / last
        heat = jnp.minimum(heat, ceiling**2).astype(stage.rise.dtype)
        averaged = 1 + stage.averaged / (1 + self.forgetting * heat)
        return stage._replace(rise=jnp.sqrt(1 + heat), averaged=averaged.astype(heat.dtype))

    def first_weight(self, problem: Problem) -> Array:
        """Less where A all but misses a flat image.

        A scan without its centre line does. Most of the image then lies where only a bold data
        step finds it, since the prior cannot guess it.
        """
        seen = jnp.mean(problem.A.normal(jnp.ones_like(problem.start)).real) / problem.gain
        usual, share = super().first_weight(problem), jnp.maximum(seen / WELL_SEEN, LEAST_SHARE)
        return jnp.minimum(usual, (usual + problem.gain * problem.known_noise() ** 2) * share**2)

    def settled(self, stage: Stage) -> Array:
        """A run that cools slowly moves less in a step, for the same distance left to go."""
        assert stage.cooling is not None
        pace = 1 if self.hard_cooling is None else (1 - stage.cooling) / (1 - self.cooling)
        return stage.drift < self.tolerance * pace

    def _cooling(self, problem: Problem, steps: int, rise: Array) -> Scalar:
        if self.hard_cooling is None:
            return self.cooling
        hardness = jnp.clip((unseen(problem) - EASY) / (HARD - EASY), 0, 1)
        in_time = rise ** (-1 / (COOLING_SHARE * steps))
        slowest = jnp.maximum(jnp.minimum(self.hard_cooling, in_time), self.cooling)
        return self.cooling + hardness * (slowest - self.cooling)

    def _last(self, problem: Problem, steps: int) -> Array:
        return self.last_level(problem, steps) * problem.strength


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
