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
from sharpjax.solvers.base import Solver, constants
from sharpjax.solvers.problem import Problem
from sharpjax.solvers.schedules.annealing import Annealing
from sharpjax.solvers.schedules.base import Schedule, Stage
from sharpjax.solvers.schedules.settling import Settling, distance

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
    """A fast form of ShaRP. The paper's theorems do not cover it; see docs/solvers.md.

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
        schedule: the constants that decide the level and w.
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
        if isinstance(self._schedule(prior), Settling):
            del usual["steps"]
        return usual

    def tuned(self, prior: Prior) -> Self:
        return dataclasses.replace(super().tuned(prior), schedule=self._schedule(prior))

    @property
    def most_steps(self) -> int:
        return getattr(self.schedule, "most_steps", 0) if self.steps is None else self.steps

    def init(self, problem: Problem) -> State:
        x, stage = problem.start, self.schedule.first(problem, self.most_steps)
        weight = self.schedule.first_weight(problem).astype(x.real.dtype)
        noise = jnp.zeros_like(x) if self.schedule.antithetic else None
        return State(x, x, weight, x, jnp.zeros_like(x), x, noise, stage)

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        family_key, noise_key, view_key = jax.random.split(key, 3)
        schedule, steps, stage = self.schedule, self.most_steps, state.stage
        level = schedule.level(problem, steps, stage.rise)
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
        drift = distance(problem, mean, state.mean) / schedule.level(problem, steps, jnp.ones(()))
        drift = jnp.where(index > 0, drift, jnp.inf).astype(stage.drift.dtype)
        following = schedule.following(problem, steps, stage, index, z, state.z)
        weight = self._weight(problem, stage.rise).astype(state.weight.dtype)
        noise = None if state.noise is None else n
        return State(x, target, weight, z, u, mean, noise, following._replace(drift=drift))

    def image(self, state: State) -> Array:
        return state.z

    def settled(self, problem: Problem, state: State) -> Array | bool:
        return self.schedule.settled(state.stage)

    def finish(self, problem: Problem, state: State) -> Array:
        distrust = 1 + (self.schedule.final_coupling_per_noise * problem.known_noise()) ** 2
        weight = self.schedule.final_coupling * distrust * self._weight(problem, 1.0)
        return self._data_step(problem, state.mean, weight, state.mean)

    def _schedule(self, prior: Prior) -> Schedule:
        own = prior.defaults(self.name)
        return self.schedule or constants(Settling if "reheating" in own else Annealing, own)

    def _weight(self, problem: Problem, rise: Scalar) -> Array:
        return self.schedule.weight(problem, self.most_steps, rise) / self.step_size

    def _data_step(self, problem: Problem, z: Array, weight: Array, guess: Array) -> Array:
        iterations = (
            self.schedule.until(problem, weight) if self.cg_steps is None else self.cg_steps
        )
        return problem.data_step(z, weight, iterations, guess)


def for_speed(solver: S) -> S:
    """A tuned solver that gives the same image sooner, at the price of an approximate gradient."""
    if not isinstance(solver, FastShaRP) or solver.schedule is None:
        return solver
    return dataclasses.replace(solver, schedule=dataclasses.replace(solver.schedule, implicit=True))
