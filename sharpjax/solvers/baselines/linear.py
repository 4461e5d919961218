"""The reconstructions that use no prior at all."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from sharpjax._core.cg import CGState, cg_start, cg_step
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.solvers.baselines.base import Baseline, OnePass
from sharpjax.solvers.problem import Problem


@pytree
class ZeroFilled(OnePass):
    """The first guess: A^H y for a scan, and repeated pixels for a photograph."""

    name: ClassVar[str] = "zero-filled"

    def reconstruct(self, problem: Problem) -> Array:
        return problem.start


@pytree
class CGSense(Baseline):
    """Conjugate gradients on |A x - y|^2 + w |A|^2 |x|^2 (Pruessmann et al., 2001).

    Attributes:
        steps: the iterations.
        floor: w is floor^2 + (per_noise noise)^2, times the strength.
        per_noise: see `floor`.
    """

    name: ClassVar[str] = "cg-sense"

    steps: int = static(UNSET)
    floor: Scalar = UNSET
    per_noise: Scalar = UNSET

    def init(self, problem: Problem) -> CGState:
        return cg_start(problem.back)

    def step(self, problem: Problem, state: CGState, index: Array, key: Array) -> CGState:
        weight = jnp.square(self.floor) + (self.per_noise * problem.known_noise()) ** 2
        weight *= problem.gain * problem.strength
        return cg_step(lambda x: problem.A.normal(x) + weight * x, state)

    def image(self, state: CGState) -> Array:
        return state.solution
