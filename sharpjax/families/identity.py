"""No degradation at all, under which restoring is denoising."""

from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation, Family
from sharpjax.operators.base import Operator


@pytree
class Identity(Degradation):
    """H = I."""

    alpha = 0.0

    def G(self, x: Array) -> Array:
        return x

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return s


@pytree
class IdentityFamily(Family):
    """H = I, always."""

    alphas = (0.0,)

    def draw(self, key: Array, A: Operator | None, alpha: Scalar | None = None) -> Identity:
        return Identity()
