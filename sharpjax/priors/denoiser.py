"""A Gaussian denoiser, which also serves as a diffusion model."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation
from sharpjax.operators.base import Operator
from sharpjax.priors.network import NetworkPrior

SPREAD = 0.5
"""About how far clean images lie from black, or from grey for photographs."""


@pytree
class Denoiser(NetworkPrior):
    """D(x, sigma), for noise up to many times the image's size.

    Like DRUNet it is a residual U-Net without biases that is told sigma. Its input and output are
    scaled as by Karras et al. (2022).
    """

    def denoise(self, x: Array, A: Operator, sigma: Scalar, key: Array | None = None) -> Array:
        jax.eval_shape(lambda: self.family.draw(jax.random.key(0), A)(x))  # Names a wrong domain.
        return self._in_colour(x, sigma, key, lambda x, sigma: self._clean(x, sigma, key))

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        """Denoise H^-1 s, as if its noise were white. That is exact for its own family, H = I."""
        u, level = H.invert(s, guess), sigma / (1 - H.alpha)
        return self._in_colour(u, level, key, lambda x, sigma: self._clean(x, sigma, key))

    def level(self, sigma: Scalar, alpha: Scalar) -> Array:
        return sigma * jax.lax.rsqrt(1 + jnp.square(sigma / SPREAD))

    def _clean(self, x: Array, sigma: Scalar, key: Array | None) -> Array:
        sigma, centre = jnp.asarray(sigma), 0 if self.domain == "mri" else 0.5
        correction = self._correct(x, [], sigma, 0.5, key)
        shrunk = centre + (x - centre) / (1 + (sigma / SPREAD) ** 2)
        return shrunk + self.level(sigma, 0) * correction

    def _gains(self, level: Array) -> tuple[Scalar, Array]:
        return jax.lax.rsqrt(1 + (level / 4) ** 2), jax.lax.rsqrt(0.1 * level + level**2)
