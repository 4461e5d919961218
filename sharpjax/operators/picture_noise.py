"""The noise level of a picture, estimated from its pixels alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import einsum, safe_sqrt

BLOCK = 8
FLAT_SHARE = 0.1


def picture_noise(y: Array) -> Array:
    """The noise in a picture (height, width, channel), from its flattest unclipped blocks.

    Fine texture inflates the estimate in brightness, and compression deflates the one in colour.
    White noise is the same in both, so a colour picture gets their geometric mean.
    """
    y = jnp.asarray(y)
    clipped = jnp.mean((y == 0) | (y == 1), -1, dtype=y.dtype)
    planes = einsum("ac,hwc->ahw", cosines(y.shape[-1]).astype(y.dtype), y)
    power = jax.vmap(_flat_power, (0, None))(planes, clipped)
    if len(power) == 1:
        return safe_sqrt(power[0])
    brightness, colour = safe_sqrt(power[0]), safe_sqrt(power[1:].mean())
    return safe_sqrt(brightness * jnp.maximum(colour, brightness / 6))


def _flat_power(plane: Array, clipped: Array) -> Array:
    """Rank blocks by their low frequencies, and measure the flattest by their high ones.

    White noise is independent between the two, so the choice does not bias the estimate.
    """
    side = min(BLOCK, *plane.shape)
    index, basis = np.arange(side), cosines(side).astype(plane.dtype)
    rows, columns = (np.arange(0, n - side + 1, BLOCK // 2)[:, None] + index for n in plane.shape)
    blocks, marks = (a[rows][:, :, columns] for a in (plane, clipped))
    power = einsum("ai,ricj,bj->rcab", basis, blocks, basis).reshape(-1, side**2) ** 2
    frequency = (index[:, None] + index).ravel()
    high = frequency >= side + side // 4
    low = (frequency > 0) & ~high
    if not high.any():
        return jnp.zeros((), plane.dtype)
    texture = power[:, low].mean(1) + marks.mean((1, 3)).ravel()
    flattest = jnp.argsort(texture)[: max(32, int(FLAT_SHARE * len(power)))]
    return jnp.median(power[flattest][:, high].mean(0))


def cosines(size: int) -> np.ndarray:
    """The orthonormal cosine transform. Across RGB it gives brightness and two colours."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
