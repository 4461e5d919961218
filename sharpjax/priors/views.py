"""Show a network a shifted and flipped image, so that its grid leaves no pattern in a solve."""

import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Map, draw_below


def in_random_view(network: Map, images: Array, stride: int, key: Array | None) -> Array:
    """network(images), for (batch, height, width, channel). Without a key the view is plain."""
    if key is None:
        return network(images)
    draws = draw_below(key, stride, (2, 2))
    shifts, flips = draws[0], draws[1] % 2 == 1
    views, returns = [], []
    for size, shift, flip in zip(images.shape[1:3], shifts, flips, strict=True):
        index = jnp.arange(size)
        views.append((jnp.where(flip, size - 1 - index, index) + shift) % size)
        returns.append(jnp.where(flip, size - 1 - index + shift, index - shift) % size)
    return _rearranged(network(_rearranged(images, *views)), *returns)


def _rearranged(images: Array, rows: Array, columns: Array) -> Array:
    return images.take(rows, 1, mode="clip").take(columns, 2, mode="clip")
