"""Patterns of k-space lines that can be drawn under `jit`."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar

PAPER_CENTRE = 0.4
"""The paper keeps about this share of lines / rate as its fully sampled centre."""


def centre_block(lines: int, count: Scalar) -> Array:
    """The `count` lines around the centre of k-space."""
    count = jnp.round(count).astype(int)
    position = jnp.arange(lines) - (lines // 2 - count // 2)
    return (position >= 0) & (position < count)


def comb(lines: int, rate: int | Array, offset: int | Array) -> Array:
    """Every `rate`-th line, counted from `offset` past the centre."""
    return (jnp.arange(lines) - lines // 2 - offset) % rate == 0


def paper_mask(lines: int, offset: int | Array) -> Array:
    """One of the eight uniform 8x masks on which the paper trains."""
    return centre_block(lines, PAPER_CENTRE * lines / 8) | comb(lines, 8, offset)


def scatter(key: Array, centre: Array, rate: int | Array) -> Array:
    """`centre`, and one in `rate` of the other lines at random."""
    score = jnp.where(centre, 2, jax.random.uniform(key, centre.shape))
    return centre | (jnp.argsort(jnp.argsort(score)) < jnp.sum(~centre) // rate)
