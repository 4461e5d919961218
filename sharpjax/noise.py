"""Noise levels estimated from the measurements alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax.linalg import abs2, einsum, ifft2c, peak, safe_divide, safe_sqrt

OUTER_SHARE = 0.3
BANDS = 16
BLOCK = 8
FLAT_SHARE = 0.1


def outer_samples(y: Array) -> Array:
    """The measured places of k-space (coil, readout, phase) that lie farthest from its centre."""
    measured = jnp.any(y != 0, 0)
    radius = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in y.shape[1:]), indexing="ij"))
    order = np.argsort(-radius, None, kind="stable")
    rank = jnp.cumsum(measured.ravel()[order])[np.argsort(order)].reshape(radius.shape)
    return measured & (rank <= jnp.ceil(OUTER_SHARE * jnp.sum(measured)))


@jax.jit
def kspace_noise(y: ArrayLike) -> Array:
    """The noise in each real component of k-space, averaged in power over the live coils.

    The outer samples hold noise and fine detail. In the image that they form, noise is everywhere
    while detail gathers in some bands of rows, so the quieter bands give the noise.
    """
    y = jnp.asarray(y)
    outer, size = outer_samples(y), peak(y)
    coils = jnp.sum(jnp.any(y != 0, (1, 2)))
    rows = jnp.sum(abs2(ifft2c(y / size * outer[None])), (0, 2))
    bands = jnp.stack([b.mean() for b in jnp.array_split(rows, min(BANDS, len(rows)))])
    samples = (2 * coils * jnp.sum(outer)).astype(rows.dtype)
    return size * safe_sqrt(safe_divide(jnp.quantile(bands, 0.15) * len(rows), samples))


def picture_noise(y: Array) -> Array:
    """The noise in a picture (height, width, channel), from its flattest unclipped blocks.

    Blocks are ranked by their low cosine frequencies and measured by their high ones. White noise
    is independent between the two, so the choice does not bias the estimate.
    """
    side = min(BLOCK, *y.shape[:2])
    index = np.arange(side)
    basis = np.cos(np.pi * np.outer(index, index + 0.5) / side)
    basis = (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(y.dtype)
    rows, columns = (np.arange(0, n - side + 1, BLOCK // 2)[:, None] + index for n in y.shape[:2])
    blocks = jnp.asarray(y)[rows][:, :, columns].transpose(0, 2, 4, 1, 3).reshape(-1, side, side)
    power = einsum("ai,nij,bj->nab", basis, blocks, basis).reshape(len(blocks), -1) ** 2
    frequency = (index[:, None] + index).ravel()
    low, high = (frequency > 0) & (frequency < side), frequency >= side
    if not high.any():
        return jnp.zeros((), y.dtype)
    texture = power[:, low].mean(1) + jnp.mean((blocks == 0) | (blocks == 1), (1, 2))
    flattest = jnp.argsort(texture)[: max(16, int(FLAT_SHARE * len(blocks)))]
    return safe_sqrt(jnp.median(power[flattest][:, high].mean(0)))
