"""Degradations that undersample k-space."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, draw_below, rss, safe_divide
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family
from sharpjax.families.lines import centre_block, comb, paper_mask, scatter
from sharpjax.operators.base import Operator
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
class LineDegradation(Degradation):
    """H = (1 - alpha) I + alpha F^H P F, for complex images (..., row, column) of any size.

    `family` draws the lines P from `key`.
    """

    alpha: Scalar
    key: Array
    family: "MaskFamily"

    def G(self, x: Array) -> Array:
        return self._filter(x, 1.0, 0.0)

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return self._filter(s, 1.0, 1 / (1 - self.alpha))

    def _filter(self, x: Array, kept: Scalar, dropped: Scalar) -> Array:
        if x.ndim < 2 or not jnp.iscomplexobj(x):
            raise SharpjaxError(
                f"This prior is for complex MR images (row, column), not {x.dtype} {x.shape}. Make "
                'the image complex, or use load_prior("photo") for real ones.'
            )
        mask = jnp.fft.ifftshift(self.family.lines(self.key, x.shape[-1]))
        response = jnp.where(mask, kept, dropped).astype(x.real.dtype)
        return jnp.fft.ifft(jnp.broadcast_to(response, x.shape) * jnp.fft.fft(x))


@pytree
class MaskFamily(Family):
    """Undersampling along the phase axis.

    Attributes:
        alphas: the values from which alpha is drawn.
        masks: "paper" for the eight offsets of the paper's 8x uniform mask, or "mixed" for
            uniform and random masks from 3x to 8x with a centre of 4% to 14% of the lines.
        coils: whether H goes through the coil maps of A, if that is an `MRI`, as in the paper.
            Without them H costs one FFT, and has an exact inverse.

    >>> import jax, jax.numpy as jnp, sharpjax
    >>> H = sharpjax.MaskFamily((0.5,)).draw(jax.random.key(0), None)
    >>> x = jnp.eye(32, dtype=jnp.complex64)
    >>> bool(jnp.allclose(H(x), x, atol=1e-5)), bool(jnp.allclose(H.invert(H(x)), x, atol=1e-5))
    (False, True)
    """

    domain: ClassVar[str] = "mri"

    alphas: tuple[float, ...] = static((0.5,))
    masks: str = static("paper")
    coils: bool = static(True)

    def draw(self, key: Array, A: Operator | None, alpha: Scalar | None = None) -> Degradation:
        alpha_key, mask_key = jax.random.split(key)
        alpha = self._alpha(alpha_key, alpha)
        if not (self.coils and isinstance(A, MRI) and not A.planes):
            return LineDegradation(alpha, mask_key, self)
        # Maps of unit norm keep the eigenvalues of M^H M within 0..1.
        maps = A.maps * safe_divide(1.0, jnp.expand_dims(rss(A.maps, -3), -3))
        return MaskDegradation(alpha, MRI(self.lines(mask_key, maps.shape[-1]), maps))

    def lines(self, key: Array, lines: int) -> Array:
        """Draw a pattern of this many lines."""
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
