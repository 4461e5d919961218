"""Degradations that blur."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family
from sharpjax.operators.base import Operator


@pytree
class BlurDegradation(Degradation):
    """H = (1 - alpha) I + alpha K on (height, width, channel); K is a circular Gaussian blur."""

    alpha: Scalar
    width: float = static(3.0)
    size: int = static(31)

    def G(self, x: Array) -> Array:
        return self._filter(x, self._response(x))

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return self._filter(s, 1 / (1 - self.alpha + self.alpha * self._response(s)))

    def _response(self, x: Array) -> Array:
        offsets = np.arange(self.size) - self.size // 2
        taps = np.exp(-0.5 * (offsets / self.width) ** 2)
        rows, columns = (
            jnp.asarray(np.cos(2 * np.pi * np.outer(f, offsets)) @ taps / taps.sum(), x.dtype)
            for f in (np.fft.fftfreq(x.shape[0]), np.fft.rfftfreq(x.shape[1]))
        )
        return rows[None, :, None] * columns[None, None, :]

    @staticmethod
    def _filter(x: Array, response: Array) -> Array:
        if x.ndim != 3 or jnp.iscomplexobj(x):
            raise SharpjaxError(
                f"This prior is for real images (height, width, channel), not {x.dtype} {x.shape}. "
                'Add a channel axis to a grey image; for MRI use load_prior("mri").'
            )
        spectrum = jnp.fft.rfft2(jnp.moveaxis(x, -1, 0))
        return jnp.moveaxis(jnp.fft.irfft2(response * spectrum, x.shape[:2]), 0, -1)


@pytree
class BlurFamily(Family):
    """Blends with one Gaussian blur, by default the paper's: 31 x 31, of width 3.

    Attributes:
        alphas: the values from which alpha is drawn.
        width: the Gaussian's standard deviation in pixels.
        size: the side of its kernel, an odd number.
    """

    domain: ClassVar[str] = "photo"

    alphas: tuple[float, ...] = static((0.5,))
    width: float = static(3.0)
    size: int = static(31)

    def draw(self, key: Array, A: Operator | None, alpha: Scalar | None = None) -> BlurDegradation:
        return BlurDegradation(self._alpha(key, alpha), self.width, self.size)
