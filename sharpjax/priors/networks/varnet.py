"""The end-to-end variational network (Sriram et al., 2020), which SPICER shares."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

from sharpjax._core.linalg import abs2, rss, safe_divide, smooth
from sharpjax.operators.mri import MRI
from sharpjax.priors.networks.unet import UNet

DARK = 0.01
SMOOTHING = 3.0


class VarNet(nnx.Module):
    """One U-Net refines the coil maps. Each cascade then takes a data step and adds a U-Net's."""

    def __init__(
        self, cascades: int, widths: Sequence[int], blocks: Sequence[int], rngs: nnx.Rngs
    ) -> None:
        self.widths, self.blocks = tuple(widths), tuple(blocks)
        self.calibrator = UNet(3, 2, [width // 2 for width in widths], blocks, rngs)
        self.cascades = nnx.List([UNet(2, 2, widths, blocks, rngs) for _ in range(cascades)])
        self.rates = nnx.Param(jnp.ones(cascades, jnp.float32))

    def __call__(
        self, coils: Array, A: MRI, own_maps: Array | bool, condition: Array, remat: bool = False
    ) -> tuple[Array, Array]:
        """The image and its maps, from zero-filled coil images. The maps hold the smooth phase."""
        centre = keep_lines(_central_lines(A.mask), coils)
        maps = jnp.where(own_maps, self._own_maps(centre, condition), _rephased(A.maps, centre))
        current = coils
        for rate, cascade in zip(self.rates[...], self.cascades, strict=True):
            x = jnp.sum(maps.conj() * current, 0)
            change = _as_complex(cascade(2 * _as_channels(x)[None], condition, remat))
            current -= rate * (keep_lines(A.mask, current) - coils) + maps * change / 4
        return jnp.sum(maps.conj() * current, 0), maps

    def _own_maps(self, centre: Array, condition: Array) -> Array:
        centre = smooth(centre, SMOOTHING / 2, (1,))
        size = jnp.broadcast_to(rss(centre)[None], centre.shape)
        rough = centre / (size + DARK)
        features = jnp.concatenate([2 * _as_channels(rough), size[..., None]], -1)
        maps = rough + _as_complex(self.calibrator(features, condition)) / 4
        return maps * jax.lax.rsqrt(jnp.sum(abs2(maps), 0, keepdims=True) + DARK**2)


def _central_lines(mask: Array) -> Array:
    """The unbroken run of measured lines around the centre of k-space."""
    measured, half = (mask != 0).astype(jnp.float32), len(mask) // 2
    return jnp.concatenate([jnp.cumprod(measured[:half][::-1])[::-1], jnp.cumprod(measured[half:])])


def keep_lines(mask: Array, coils: Array) -> Array:
    """Keep only these lines of each coil image's k-space."""
    weights = jnp.fft.ifftshift(jnp.asarray(mask, coils.real.dtype) ** 2)[None, None]
    return jnp.fft.ifft(weights * jnp.fft.fft(coils))


def _rephased(maps: Array, centre: Array) -> Array:
    low = smooth(jnp.sum(maps.conj() * centre, 0), SMOOTHING / 2, (0,))
    maps = maps * low[None]
    return maps * safe_divide(1.0, rss(maps), 1e-9)[None]


def _as_channels(x: Array) -> Array:
    return jnp.stack([x.real, x.imag], -1)


def _as_complex(x: Array) -> Array:
    return jax.lax.complex(x[..., 0], x[..., 1])
