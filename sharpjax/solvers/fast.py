"""The default solver: ShaRP's stochastic restoration inside an annealed ADMM iteration."""

import dataclasses
from typing import ClassVar, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.families.base import draw_at, sigma_at
from sharpjax.priors.base import Prior
from sharpjax.priors.settings import Schedule
from sharpjax.solvers.base import Solver, constants
from sharpjax.solvers.problem import Problem
from sharpjax.solvers.schedule import Course, Stage, distance

S = TypeVar("S", bound=Solver)


class State(NamedTuple):
    x: Array  # after the data step
    target: Array  # what the next data step stays near
    weight: Array  # and how firmly
    z: Array  # after restoration
    u: Array  # the running sum of x - z
    mean: Array  # of z, over the last steps
    noise: Array | None  # the last n, if steps come in pairs
    stage: Stage


@pytree
class FastShaRP(Solver):
    """A fast form of ShaRP. The paper's theorems do not cover it; see docs/python.md.

    Each step draws H and n, and at a noise level that falls from step to step takes

        z = R(H (x + u) + share n, H),    u = kept (x + u - z),
        x = argmin |A x - y|^2 + w |x - (z + momentum (z - previous z) - u)|^2.

    Settings left at None take the values that come with the prior.

    Attributes:
        steps: the number of steps, each one call of the prior. A prior that was trained through
            the solver has no number of its own: the run ends when the image has settled.
        cg_steps: conjugate-gradient iterations in each data step, in place of a tolerance.
        alpha: a fixed alpha in place of the family's draw. Zero makes H = I.
        injection: the noise added, as a share of the sigma that the prior is told. It is
            raised while that sigma is large.
        momentum: how far each restored image is extrapolated.
        step_size: it divides w.
        schedule: the `Schedule` that decides the level and w.
    """

    name: ClassVar[str] = "fast"

    steps: int | None = static(None)
    cg_steps: int | None = static(None)
    alpha: Scalar | None = None
    injection: Scalar = UNSET
    momentum: Scalar = UNSET
    step_size: Scalar = UNSET
    schedule: Schedule = UNSET

    def usual(self, prior: Prior) -> dict[str, float]:
        usual = {"steps": 20, "injection": 0.3, "momentum": 0.5, "step_size": 1.0}
        usual |= prior.defaults(self.name)
        if self._schedule(prior).adaptive:
            del usual["steps"]
        return usual

    def tuned(self, prior: Prior) -> Self:
        return dataclasses.replace(super().tuned(prior), schedule=self._schedule(prior))

    @property
    def most_steps(self) -> int:
        return getattr(self.schedule, "most_steps", 0) if self.steps is None else self.steps

    def init(self, problem: Problem) -> State:
        x, course = problem.start, self._course(problem)
        stage, weight = course.first(), course.first_weight().astype(x.real.dtype)
        noise = jnp.zeros_like(x) if self.schedule.antithetic else None
        return State(x, x, weight, x, jnp.zeros_like(x), x, noise, stage)

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        family_key, noise_key, view_key = jax.random.split(key, 3)
        schedule, course, stage = self.schedule, self._course(problem), state.stage
        level = course.level(stage.rise)
        # A network that is told of strong noise and shown little is unstable.
        share = self.injection * jnp.sqrt(jnp.maximum(level / schedule.strong_level, 1))
        family, A, alpha = problem.prior.family, problem.A, self.alpha
        H = family.draw(family_key, A) if alpha is None else draw_at(family, family_key, A, alpha)
        sigma = sigma_at(level, getattr(H, "alpha", 0.0))

        x = self._data_step(problem, state.target, state.weight, state.x)
        v = x + state.u
        n = noise_like(noise_key, v)
        if state.noise is not None:
            n = jnp.where(index % 2 == 1, -state.noise, n)
        s = H(v) + jnp.minimum(share, 1) * sigma * n
        z = problem.restore(s, H, sigma, v, view_key).astype(v.dtype)
        u = (schedule.dual_kept * (v - z)).astype(v.dtype)
        target = (z + self.momentum * (index > 0) * (z - state.z) - u).astype(v.dtype)

        mean = state.mean + (z - state.mean) / stage.averaged
        drift = distance(problem, mean, state.mean) / course.level(1.0)
        drift = jnp.where(index > 0, drift, jnp.inf).astype(stage.drift.dtype)
        following = course.following(stage, index, z, state.z)
        weight = self._weight(problem, stage.rise).astype(state.weight.dtype)
        noise = None if state.noise is None else n
        return State(x, target, weight, z, u, mean, noise, following._replace(drift=drift))

    def image(self, state: State) -> Array:
        return state.z

    def settled(self, problem: Problem, state: State) -> Array | bool:
        return self._course(problem).settled(state.stage)

    def finish(self, problem: Problem, state: State) -> Array:
        distrust = 1 + (self.schedule.final_coupling_per_noise * problem.known_noise()) ** 2
        weight = self.schedule.final_coupling * distrust * self._weight(problem, 1.0)
        return self._data_step(problem, state.mean, weight, state.mean)

    def _schedule(self, prior: Prior) -> Schedule:
        return self.schedule or constants(Schedule, prior.defaults(self.name))

    def _course(self, problem: Problem) -> Course:
        return Course(self.schedule, problem, self.most_steps)

    def _weight(self, problem: Problem, rise: Scalar) -> Array:
        return self._course(problem).weight(rise) / self.step_size

    def _data_step(self, problem: Problem, z: Array, weight: Array, guess: Array) -> Array:
        iterations = self._course(problem).until(weight) if self.cg_steps is None else self.cg_steps
        return problem.data_step(z, weight, iterations, guess)


def for_speed(solver: S) -> S:
    """A tuned solver that gives the same image sooner, at the price of an approximate gradient."""
    if not isinstance(solver, FastShaRP) or solver.schedule is None:
        return solver
    return dataclasses.replace(solver, schedule=dataclasses.replace(solver.schedule, implicit=True))
