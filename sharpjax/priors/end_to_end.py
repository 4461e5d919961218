"""Networks that go from an undersampled scan to its image in one pass."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, smooth
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation
from sharpjax.operators.mri import MRI
from sharpjax.priors.images.base import Images
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.swinir import SwinIR
from sharpjax.priors.networks.varnet import VarNet


@pytree
class EndToEnd(NetworkPrior):
    """A VarNet or SwinIR. It is stored, loaded and passed as a prior is, but restores nothing."""

    form = "end-to-end"

    @classmethod
    def inputs(cls, images: Images, kind: str) -> int:
        return super().inputs(images, kind) + 1

    def _restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array | None, key: Array | None
    ) -> Array:
        raise SharpjaxError(
            f"This network reconstructs in one pass and is no prior: use the method {self.method}."
        )

    @property
    def method(self) -> str:
        return "swinir" if isinstance(self.network, SwinIR) else "varnet"

    def reconstruct(
        self, coils: Array, A: MRI, noise: Scalar, own_maps: Array | bool
    ) -> tuple[Array, Array]:
        """The image and the maps that go with it, from zero-filled coil images."""
        told = jnp.log(jnp.clip(noise, *self.levels) / 0.01)
        if isinstance(self.network, VarNet):
            return self.network(coils, A, own_maps, jnp.stack([told, 0]), self.remat)
        assert isinstance(self.network, SwinIR)
        x = jnp.sum(A.maps.conj() * coils, 0)
        low = smooth(x, self.images.smoothing, (0, 1))
        size = jnp.sqrt(abs2(low) + 1e-8)
        detail = 8 * (x - low) * low.conj() / size
        features = jnp.stack([2 * size, detail.real, detail.imag, jnp.full_like(size, told)], -1)
        out = self.network(features[None], self.remat)[0]
        return x + low / size * jax.lax.complex(out[..., 0], out[..., 1]) / 8, A.maps
