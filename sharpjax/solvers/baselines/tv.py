"""Total variation, the reconstruction that needs no training."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from sharpjax._core.cg import cg
from sharpjax._core.linalg import PLANE, Scalar, rss, safe_divide
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.solvers.baselines.base import Baseline
from sharpjax.solvers.problem import Problem

THRESHOLD = 0.08


class State(NamedTuple):
    x: Array
    z: Array  # the shrunk gradient of x
    u: Array  # the running sum of their difference


def _plane(x: Array) -> tuple[int, int]:
    return (0, 1) if x.ndim == 3 and not jnp.iscomplexobj(x) else PLANE


def gradient(x: Array) -> Array:
    """Periodic forward differences along the image's two axes, stacked in front."""
    return jnp.stack([jnp.roll(x, -1, axis) - x for axis in _plane(x)])


def gradient_adjoint(z: Array) -> Array:
    rows, columns = _plane(z[0])
    return jnp.roll(z[0], 1, rows) - z[0] + jnp.roll(z[1], 1, columns) - z[1]


@pytree
class TotalVariation(Baseline):
    """Minimise |A x - y|^2 / 2 + w |A|^2 TV(x) by ADMM. TV is isotropic, and by channel.

    It asks the prior for the data's scale only.

    Attributes:
        floor: w is floor + per_noise noise, times the strength.
        per_noise: see `floor`.
    """

    name: ClassVar[str] = "tv"

    steps: int = static(UNSET)
    cg_steps: int = static(UNSET)
    floor: Scalar = UNSET
    per_noise: Scalar = UNSET

    def init(self, problem: Problem) -> State:
        x = problem.start
        return State(x, jnp.zeros_like(gradient(x)), jnp.zeros_like(gradient(x)))

    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        weight = self.floor + self.per_noise * problem.known_noise()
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
