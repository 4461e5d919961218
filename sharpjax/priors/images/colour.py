"""Real images (height, width, channel) in 0..1, in colour or grey."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Map, Scalar, noise_like, smooth
from sharpjax.priors.images.base import Images, Restore


@dataclasses.dataclass(frozen=True)
class ColourImages(Images):
    """The network sees three channels."""

    kind, channels, background, centre = "colour", 3, 3, 0.5

    smoothing: float = 1.5

    def features(
        self, u: Array, details: Sequence[Array], coarse: Scalar, fine: Array, level: Array
    ) -> tuple[Array, Map]:
        low = smooth(u, self.smoothing, (0, 1))
        parts = [coarse * (2 * low - 1), *(d * fine for d in (u - low, *details))]
        return jnp.concatenate(parts, -1)[None], lambda out: out[0]

    def plain(self, s: Array) -> tuple[Array, Map]:
        return 2 * s[None] - 1, lambda out: out[0]

    def adapted(self, restore: Restore, s: Array, sigma: Scalar, key: Array | None) -> Array:
        """Restore a grey s as the mean of a colour image: the network expects noise in colour."""
        if s.shape[-1] == 3:
            return restore(s, sigma)
        if s.shape[-1] != 1:
            raise SharpjaxError(f"The image has {s.shape[-1]} channels: pass grey (1) or RGB (3).")
        colour, sigma = s.repeat(3, -1), self.noise_gain(s) * sigma
        noise = noise_like(jax.random.key(0) if key is None else jax.random.fold_in(key, 1), colour)
        colour += sigma * (noise - noise.mean(-1, keepdims=True))
        return restore(colour, sigma).mean(-1, keepdims=True)

    def noise_gain(self, x: Array) -> float:
        return 3**0.5 if x.shape[-1] == 1 else 1.0
