"""The default solver: ShaRP's stochastic restoration inside an annealed ADMM iteration."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar, noise_like
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import sigma_at
from sharpjax.solvers.base import Problem, Solver

# Constants of the iteration. A prior's stored defaults for "fast" take their place.
CONSTANTS = {
    "step": 1.0,
    "strength": 1.0,
    "first_weight": 0.03,
    "first_level": 0.12,
    "level_floor": 0.009,
    "level_per_noise": 3.0,
    "noise_floor": 0.003,
    "weight": 1.35,
    "final_weight": 2.5,
    "bend": 1.6,
    "weight_power": 1.0,
    "carry": 1.0,
    "averaging": 1.0,
    "haste": 0.0,
    "paired": 0,
    "least_weight": 0.0,
    "final_distrust": 0.0,
}


STRONG_NOISE = 0.05
LEAST_HASTE = 0.5


class State(NamedTuple):
    x: Array  # after the data step
    target: Array  # what the next data step stays near
    weight: Array  # and how firmly
    z: Array  # after restoration
    u: Array  # the running sum of x - z
    mean: Array  # of z, over the last steps
    noise: Array | None  # the last n, if steps come in pairs


@pytree
class FastShaRP(Solver):
    """A fast form of ShaRP. The paper's theorems do not cover it; see docs/solvers.md.

    Each step draws H and n, and at a noise level that falls from step to step takes

        z = R(H (x + u) + share n, H),    u = carry (x + u - z),
        x = argmin |A x - y|^2 + w |x - (z + momentum (z - previous z) - u)|^2.

    Settings left at None take the values that were tuned for the prior.

    Attributes:
        steps: the number of steps, each one call of the prior.
        cg_steps: conjugate-gradient iterations in each data step.
        alpha: a fixed alpha in place of the family's draw. Zero makes H = I.
        injection: the noise added, as a share of the sigma that the prior is told. It is
            raised, by up to a factor of 2, while that sigma is large.
        momentum: how far each restored image is extrapolated.
    """

    name: ClassVar[str] = "fast"
    constants: ClassVar[dict[str, float]] = CONSTANTS
    fallback: ClassVar[dict[str, float]] = {
        "steps": 20,
        "cg_steps": 5,
        "injection": 0.3,
        "momentum": 0.5,
    }

    steps: Any = static(None)
    cg_steps: Any = static(None)
    alpha: Scalar | None = None
    injection: Any = None
    momentum: Any = None

    def init(self, problem: Problem) -> State:
        x, weight = problem.start, self._schedule(problem, 0.0)[1]
        first = self.constants_for(problem.prior)["first_weight"] * problem.gain
        noise = jnp.zeros_like(x) if self.constants_for(problem.prior)["paired"] else None
        return State(x, x, first.astype(weight.dtype), x, jnp.zeros_like(x), x, noise)

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        c, (family_key, noise_key, view_key) = (
            self.constants_for(problem.prior),
            jax.random.split(key, 3),
        )
        remaining = (self.steps - 1 - index) / max(self.steps - 1, 1)
        level, weight = self._schedule(problem, remaining)
        # A network that is told of strong noise and shown little is unstable.
        share = jnp.minimum(self.injection * jnp.sqrt(jnp.maximum(level / STRONG_NOISE, 1)), 1)
        H = problem.prior.family.draw(family_key, problem.A, self.alpha)
        sigma = sigma_at(level, H.alpha)
        x = problem.data_step(state.target, state.weight, self.cg_steps, state.x)
        v = x + state.u
        n = noise_like(noise_key, v)
        if state.noise is not None:  # Opposite draws cancel in the mean, so tiles agree closely.
            n = jnp.where(index % 2 == 1, -state.noise, n)
        s = H(v) + share * sigma * n
        z = problem.prior.restore(s, H, sigma, guess=v, key=view_key).astype(v.dtype)
        u = c["carry"] * (v - z)
        ahead = z + self.momentum * (index > 0) * (z - state.z)
        averaged = 1 + c["averaging"] * jnp.maximum(0, index - (3 * self.steps) // 4)
        mean = state.mean + (z - state.mean) / averaged
        return State(x, ahead - u, weight, z, u, mean, None if state.noise is None else n)

    def image(self, state: State) -> Array:
        return state.z

    def finish(self, problem: Problem, state: State) -> Array:
        c = self.constants_for(problem.prior)
        # The noisier the data, the less of it should come back into the result.
        distrust = 1 + (c["final_distrust"] * problem.known_noise()) ** 2
        weight = c["final_weight"] * distrust * self._schedule(problem, 0.0)[1]
        return problem.data_step(state.mean, weight, self.cg_steps, state.mean)

    def _schedule(self, problem: Problem, remaining: Scalar) -> tuple[Array, Array]:
        """The prior's noise level and the data step's weight, with this share of the run left."""
        c, noise = self.constants_for(problem.prior), problem.known_noise()
        # Fewer steps than the prior was tuned for can cross only a narrower range of levels.
        haste = max(c.get("steps", self.steps) / self.steps, LEAST_HASTE) ** c["haste"]
        last = jnp.sqrt((haste * c["level_floor"]) ** 2 + (c["level_per_noise"] * noise) ** 2)
        weight = problem.gain * c["weight"] * (noise**2 + c["noise_floor"] ** 2) / last**2
        if c["least_weight"]:
            # The prior sees the noise amplified by 1 / w, and keeps what exceeds its level.
            least = problem.passband * noise**1.5 / problem.prior.limit(last, problem.start)
            weight = jnp.maximum(weight, problem.gain * c["least_weight"] * least)
        last, weight = last * problem.strength, weight / c["step"]
        rise = jnp.maximum(c["first_level"] / haste / last, 1) ** remaining ** c["bend"]
        weight = problem.strength * weight / rise ** c["weight_power"]
        return problem.prior.limit(last * rise, problem.start), weight
