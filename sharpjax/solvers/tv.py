"""Total variation, the reconstruction that needs no training."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from sharpjax.linalg import PLANE, Scalar, cg, rss, safe_divide
from sharpjax.pytree import pytree, static
from sharpjax.solvers.base import Problem, Solver

THRESHOLD = 0.08


class State(NamedTuple):
    x: Array
    z: Array  # the shrunk gradient of x
    u: Array  # the running sum of their difference


def gradient(x: Array) -> Array:
    """Periodic forward differences along the last two axes, stacked in front."""
    return jnp.stack([jnp.roll(x, -1, axis) - x for axis in PLANE])


def gradient_adjoint(z: Array) -> Array:
    return jnp.roll(z[0], 1, -2) - z[0] + jnp.roll(z[1], 1, -1) - z[1]


@pytree
class TotalVariation(Solver):
    """Minimise |A x - y|^2 / 2 + weight TV(x) for an MR image by ADMM. TV is isotropic.

    It asks the prior for the data's scale only. `weight` is on that scale, and by default follows
    the noise.
    """

    name: ClassVar[str] = "tv"

    steps: int = static(30)
    cg_steps: int = static(3)
    weight: Scalar | None = None

    def init(self, problem: Problem) -> State:
        x = problem.start
        return State(x, jnp.zeros_like(gradient(x)), jnp.zeros_like(gradient(x)))

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        weight = 0.4 * problem.known_noise() + 5e-4 if self.weight is None else self.weight
        penalty = problem.gain * problem.strength * weight / THRESHOLD

        def system(x: Array) -> Array:
            return problem.A.normal(x) + penalty * gradient_adjoint(gradient(x))

        target = problem.back + penalty * gradient_adjoint(state.z - state.u)
        x = state.x + cg(system, target - system(state.x), self.cg_steps)
        v = gradient(x) + state.u
        size = rss(v)
        z = v * safe_divide(jnp.maximum(size - THRESHOLD, 0), size)[None]
        return State(x, z, v - z)

    def image(self, state: State) -> Array:
        return state.x
