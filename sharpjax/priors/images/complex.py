"""Complex images (..., row, column) in any units, as MRI has them."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Map, Scalar, abs2, peak, safe_divide, safe_sqrt, smooth
from sharpjax.priors.images.base import Images


@dataclasses.dataclass(frozen=True)
class ComplexImages(Images):
    """The smooth phase is taken out, so that the network need not learn every rotation.

    Attributes:
        phase_floor: the share of the noise level below which the smooth image has no phase.
        mean_factor: the scale is this many times the intensity-weighted mean magnitude,
        peak_share: or this share of the largest magnitude, if that is more.
    """

    kind, channels, background, centre = "complex", 2, 1, 0.0

    smoothing: float = 3.0
    phase_floor: float = 0.01
    mean_factor: float = 2.0
    peak_share: float = 0.0

    def features(
        self, u: Array, details: Sequence[Array], coarse: Scalar, fine: Array, level: Array
    ) -> tuple[Array, Map]:
        low = smooth(u, self.smoothing, (-2, -1))
        magnitude = jnp.sqrt(abs2(low) + (self.phase_floor * level) ** 2)
        phase = low / magnitude
        parts = [d * jnp.conj(phase) * fine for d in (u - low, *details)]
        channels = [2 * coarse * magnitude, *(c for p in parts for c in (p.real, p.imag))]
        return _batch(channels), lambda out: phase * _image(out, u)

    def plain(self, s: Array) -> tuple[Array, Map]:
        return _batch([s.real, s.imag]), lambda out: _image(out, s)

    def scale(self, x: Array) -> Array:
        size = peak(x)
        power = abs2(x / size)
        mean = self.mean_factor * safe_divide(jnp.sum(power), jnp.sum(safe_sqrt(power)))
        return size * jnp.maximum(mean, self.peak_share * safe_sqrt(jnp.max(power)))


def _batch(channels: list[Array]) -> Array:
    return jnp.stack(channels, -1).reshape(-1, *channels[0].shape[-2:], len(channels))


def _image(out: Array, like: Array) -> Array:
    return jax.lax.complex(out[..., 0], out[..., 1]).reshape(like.shape)
