"""Degradations that undersample k-space."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, draw_below, rss, safe_divide
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family
from sharpjax.families.lines import centre_block, comb, paper_mask, scatter
from sharpjax.operators.base import Operator
from sharpjax.operators.linear import LinearOperator
from sharpjax.operators.mri import MRI


@pytree
class MaskDegradation(Degradation):
    """H = (1 - alpha) I + alpha M^H M, with M = P F S."""

    alpha: Scalar
    M: MRI

    def G(self, x: Array) -> Array:
        return self.M.normal(x)

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        if guess is None:
            return self.M.solve_normal(self.alpha, 1 - self.alpha, s, 20)
        return guess + self.M.solve_normal(self.alpha, 1 - self.alpha, s - self(guess), 2)


@pytree
class MaskFamily(Family):
    """Undersampling along the phase axis, through the coil maps of the scan itself.

    Attributes:
        alphas: the values from which alpha is drawn.
        masks: "paper" for the eight offsets of the paper's 8x uniform mask, or "mixed" for
            uniform and random masks from 3x to 8x with a centre of 4% to 14% of the lines.
    """

    alphas: tuple[float, ...] = static((0.5,))
    masks: str = static("paper")

    def draw(self, key: Array, A: Operator, alpha: Scalar | None = None) -> MaskDegradation:
        if isinstance(A, MRI):
            # Maps of unit norm keep the eigenvalues of M^H M within 0..1.
            maps = A.maps * safe_divide(1.0, jnp.expand_dims(rss(A.maps, -3), -3))
        elif isinstance(A, LinearOperator) and len(A.shape) == 2 and A.dtype.kind == "c":
            maps = jnp.ones((1, *A.shape), A.dtype)
        else:
            raise SharpjaxError(
                f"This prior is for complex MR images, which this {type(A).__name__} does not "
                'measure. Use sharpjax.MRI, or load_prior("photo") for photographs.'
            )
        alpha_key, mask_key = jax.random.split(key)
        M = MRI(self._mask(mask_key, maps.shape[-1]), maps)
        return MaskDegradation(self._alpha(alpha_key, alpha), M)

    def _mask(self, key: Array, lines: int) -> Array:
        if self.masks == "paper":
            return paper_mask(lines, draw_below(key, 8))
        if self.masks != "mixed":
            raise SharpjaxError(f'masks is {self.masks!r}: choose "paper" or "mixed".')
        key, scatter_key = jax.random.split(key)
        rate, offset, width, kind = jax.random.uniform(key, (4,))
        rate = jnp.floor(3 + 6 * rate).astype(int)
        centre = centre_block(lines, lines * (0.04 + 0.1 * width))
        uniform = centre | comb(lines, rate, jnp.floor(offset * rate).astype(int))
        return jnp.where(kind < 0.5, uniform, scatter(scatter_key, centre, rate))
