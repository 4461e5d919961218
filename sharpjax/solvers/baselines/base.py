"""What the iterative baselines share: defaults by domain, a noise schedule, and a final mean."""

import abc
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.operators.mri import MRI
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.base import State as Carried
from sharpjax.solvers.baselines.defaults import DEFAULTS
from sharpjax.solvers.problem import Problem

POLISH_CG_STEPS = 6


class Baseline(Solver):
    """A solver whose settings left at None come from `DEFAULTS`, unless the prior has its own."""

    def usual(self, prior: Prior) -> dict[str, float]:
        table = DEFAULTS.get(self.name, {})
        return table.get("mri", {}) | table.get(prior.domain, {}) | prior.defaults(self.name)


class State(NamedTuple):
    estimate: Array
    mean: Array  # of the estimates, over the last steps
    carried: Carried


@pytree
class Annealed(Baseline):
    """A method that calls the prior once a step, at a noise level that may fall along the way.

    Like the default solver, each shows the network a randomly shifted and flipped image, and may
    average its last estimates and end with a data step.

    Attributes:
        steps: the number of steps.
        first: the level at the first step. If it is below the last, the level is constant.
        floor: the last level is the hypotenuse of `floor` and `per_noise` times the data's noise.
        per_noise: see `floor`.
        weight: of the prior against the data. Each method says how.
        tail: the share of the steps whose estimates are averaged.
        noise_floor: the least noise that a data step allows for.
        polish: how far a last data step moves the result. Its coupling is (noise / level)^2 over
            this number, and zero leaves it out.
        step_size: it divides `weight`, and is what `sharpjax tune` searches.
        least_coupling: below it, conjugate gradients amplify rounding in the null space of A.
    """

    steps: int = static(UNSET)
    first: Scalar = UNSET
    floor: Scalar = UNSET
    per_noise: Scalar = UNSET
    weight: Scalar = UNSET
    tail: Scalar = UNSET
    noise_floor: Scalar = UNSET
    polish: Scalar = UNSET
    step_size: Scalar = UNSET
    least_coupling: Scalar = UNSET

    def begin(self, problem: Problem) -> Carried:
        """What the first step is handed."""
        return problem.start

    @abc.abstractmethod
    def advance(
        self, problem: Problem, carried: Carried, index: Array, key: Array
    ) -> tuple[Array, Carried]:
        """This step's estimate of the image, and what the next step is handed."""

    def init(self, problem: Problem) -> State:
        return State(problem.start, problem.start, self.begin(problem))

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        x, carried = self.advance(problem, state.carried, index, key)
        counted = jnp.maximum(1, index + 2 - (1 - self.tail) * self.steps)
        return State(x, state.mean + (x - state.mean) / counted.astype(x.real.dtype), carried)

    def image(self, state: State) -> Array:
        return state.estimate

    def finish(self, problem: Problem, state: State) -> Array:
        x, wanted = state.mean, self.polish > 0
        weight = problem.gain * self._noise_share(problem, self.span(problem)[1])
        weight /= jnp.where(wanted, self.polish, 1)
        return jnp.where(wanted, problem.data_step(x, weight, POLISH_CG_STEPS, x), x)

    def remaining(self, index: Scalar) -> Array:
        """1 at the first step, and 0 from the last on."""
        return jnp.maximum(self.steps - 1 - index, 0) / max(self.steps - 1, 1)

    def span(self, problem: Problem) -> tuple[Array, Array]:
        """The first and last levels, within what the prior knows."""
        last = jnp.hypot(self.floor, self.per_noise * problem.known_noise()) * problem.strength
        levels = (jnp.maximum(self.first, last), last)
        first, last = (problem.prior.limit(level, problem.start) for level in levels)
        return first, last

    def level(self, problem: Problem, index: Scalar) -> Array:
        first, last = self.span(problem)
        return last * (first / last) ** self.remaining(index)

    def firmness(self, problem: Problem) -> Array:
        """`weight` over `step_size`, in the units of A^H A."""
        return problem.gain * self.weight / self.step_size

    def coupling(self, problem: Problem, level: Array) -> Array:
        """weight (noise / level)^2: how firmly a data step holds to an image of that error."""
        least = self.least_coupling * problem.gain
        return jnp.maximum(self.firmness(problem) * self._noise_share(problem, level), least)

    def _noise_share(self, problem: Problem, level: Array) -> Array:
        variance = problem.known_noise() ** 2 + jnp.square(self.noise_floor)
        return variance * (problem.strength / level) ** 2


@pytree
class OnePass(Baseline):
    """A method that does not iterate."""

    steps = 1

    @abc.abstractmethod
    def reconstruct(self, problem: Problem) -> Array:
        """The image."""

    def init(self, problem: Problem) -> Array:
        return problem.start

    def step(self, problem: Problem, state: Array, index: Array, key: Array) -> Array:
        return self.reconstruct(problem).reshape(state.shape).astype(state.dtype)

    def image(self, state: Array) -> Array:
        return state

    def line_scan(self, problem: Problem) -> MRI:
        """The operator, with maps (coil, readout, phase), if whole lines were measured."""
        A = problem.A
        if not isinstance(A, MRI):
            raise SharpjaxError(f"{self.name} is for MRI. Choose another method.")
        if A.mask.ndim > 1:
            raise SharpjaxError(
                f"{self.name} needs whole lines of k-space, with a mask of shape (phase,). For "
                "other patterns choose an iterative method."
            )
        if A.maps.size != problem.y.size:
            raise SharpjaxError(f"{self.name} takes one set of maps: use `sets=1`.")
        return MRI(A.mask, A.maps.reshape(problem.y.shape))
