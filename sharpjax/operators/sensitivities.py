"""Receive coils as an operator."""

import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import abs2, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator


@pytree
class Sensitivities(Operator):
    """From an image to its coil images, by `maps` (coil, *image)."""

    maps: Array

    def __call__(self, x: Array) -> Array:
        if x.shape != self.maps.shape[1:]:
            raise SharpjaxError(
                f"The image has shape {x.shape}: the maps call for {self.maps.shape[1:]}."
            )
        return self.maps * x[None]

    def adjoint(self, y: Array) -> Array:
        if y.shape != self.maps.shape:
            raise SharpjaxError(f"The coil images are {y.shape}, and the maps {self.maps.shape}.")
        return jnp.sum(jnp.conj(self.maps) * y, 0)

    def norm(self, x: Array) -> Array:
        return safe_sqrt(jnp.max(jnp.sum(abs2(self.maps), 0)))

    def start(self, y: Array) -> Array:
        return self.adjoint(y) * safe_divide(1.0, self.norm(y) ** 2, 1e-30)
