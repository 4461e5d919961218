"""A schedule of fixed length, for priors that were trained to restore and no more."""

import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.solvers.problem import Problem
from sharpjax.solvers.schedules.base import Schedule, Stage

LONGEST_STRETCH = 2.0


@pytree
class Annealing(Schedule):
    """The level follows the share of the run that is left.

    Attributes:
        annealing_power: the logarithm of the level's rise goes with this power of that share.
        averaging_rate: how quickly the last quarter's restored images are taken into the mean.
        steps: the length that the constants were fitted for.
        short_run_power: a shorter run can cross only a narrower range of levels. Each end moves
            inward by this power of the ratio of lengths.
    """

    annealing_power: Scalar = 1.6
    averaging_rate: Scalar = 1.0
    steps: int | None = static(None)
    short_run_power: Scalar = 0.0

    def first(self, problem: Problem, steps: int) -> Stage:
        return self._at(problem, steps, jnp.zeros((), int))

    def following(
        self, problem: Problem, steps: int, stage: Stage, index: Array, z: Array, before: Array
    ) -> Stage:
        return self._at(problem, steps, jnp.minimum(index + 1, steps - 1))

    def last_level(self, problem: Problem, steps: int) -> Array:
        floor = self._narrowing(steps) * self.level_floor
        return jnp.sqrt(floor**2 + (self.level_per_noise * problem.known_noise()) ** 2)

    def _at(self, problem: Problem, steps: int, index: Array) -> Stage:
        remaining, last = (steps - 1 - index) / max(steps - 1, 1), self.last_level(problem, steps)
        span = jnp.maximum(self.first_level / self._narrowing(steps) / last / problem.strength, 1)
        power = jnp.where(remaining > 0, remaining, 1) ** self.annealing_power * (remaining > 0)
        averaged = 1 + self.averaging_rate * jnp.maximum(0, index - (3 * steps) // 4)
        real = problem.start.real.dtype
        return Stage((span**power).astype(real), averaged.astype(real), jnp.zeros((), real))

    def _narrowing(self, steps: int) -> Scalar:
        return max((self.steps or steps) / steps, 1 / LONGEST_STRETCH) ** self.short_run_power
