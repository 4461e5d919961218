"""The ways in which a network restores: knowing H, as in the paper, or as a plain denoiser."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar, abs2
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation
from sharpjax.families.i2sb import i2sb_variances
from sharpjax.families.identity import Identity
from sharpjax.operators.base import Operator
from sharpjax.priors.images.base import Images
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.adm import ADM


@pytree
class Informed(NetworkPrior):
    """It sees u = H^-1 s and u - G u, so it only has to remove noise of a known colour."""

    form = "informed"

    @classmethod
    def inputs(cls, images: Images, kind: str) -> int:
        return super().inputs(images, kind) + images.channels

    def _restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array | None, key: Array | None
    ) -> Array:
        level, u = self.level(sigma, H.alpha), H.invert(s, guess)
        correction = self._correction(u, [u - H.G(u)], level, H.alpha, key)
        # The correction estimates unit noise. Bounding it stops a runaway on unfamiliar input.
        excess = abs2(correction) / self.scaling.largest_correction**2
        return u + level * (correction * jax.lax.rsqrt(jnp.maximum(excess, 1)))


@pytree
class Uninformed(NetworkPrior):
    """It sees s, alpha and sigma only, as the paper's networks do."""

    form = "paper"

    @classmethod
    def inputs(cls, images: Images, kind: str) -> int:
        return images.channels if kind == "adm" else super().inputs(images, kind)

    def level(self, sigma: Scalar, alpha: Scalar) -> Array:
        return jnp.sqrt(sigma**2 + (self.scaling.error_per_alpha * alpha) ** 2)

    def _restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array | None, key: Array | None
    ) -> Array:
        if isinstance(self.network, ADM):
            return self._as_i2sb(s, H.alpha, sigma, key)
        level = self.level(sigma, H.alpha)
        return s + level * self._correction(s, [], level, H.alpha, key)

    def _as_i2sb(self, s: Array, alpha: Scalar, sigma: Scalar, key: Array | None) -> Array:
        """I2SB's inputs and output, so that its weights can be fine-tuned: s on -1..1, a time."""
        variances = i2sb_variances(self.scaling.beta_max)
        time = jnp.interp(alpha, variances / variances[-1], jnp.linspace(0.1, 1000, 1000))
        size = jnp.sqrt(alpha * float(variances[-1]) / 4 + sigma**2)
        shown, to_image = self.images.plain(s)
        return s - size * to_image(self._run(shown, time, key))


@pytree
class Denoiser(NetworkPrior):
    """D(x, sigma), for noise up to many times the image's size, so also a diffusion model.

    Like DRUNet it is a residual U-Net without biases that is told sigma. Its input and output are
    scaled as by Karras et al. (2022).
    """

    form = "denoiser"

    def _denoise(
        self, x: Array, A: Operator | None, sigma: Scalar, key: Array | None = None
    ) -> Array:
        jax.eval_shape(lambda: self.family.draw(jax.random.key(0), A)(x))  # Names a wrong domain.
        return self.restore(x, Identity(), sigma, key=key)

    def level(self, sigma: Scalar, alpha: Scalar) -> Array:
        return sigma * jax.lax.rsqrt(1 + jnp.square(sigma / self.scaling.image_spread))

    def _restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array | None, key: Array | None
    ) -> Array:
        """Denoise H^-1 s, as if its noise were white. That is exact for its own family, H = I."""
        x, level, centre = (
            H.invert(s, guess),
            jnp.asarray(sigma / (1 - H.alpha)),
            self.images.centre,
        )
        shrunk = centre + (x - centre) / (1 + (level / self.scaling.image_spread) ** 2)
        return shrunk + self.level(level, 0) * self._correction(x, [], level, 0.5, key)

    def _gains(self, level: Array) -> tuple[Scalar, Array]:
        coarse = jax.lax.rsqrt(1 + (level / self.scaling.loud_level) ** 2)
        return coarse, jax.lax.rsqrt(self.scaling.edge_size * level + level**2)
