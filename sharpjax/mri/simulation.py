"""Simulated receive coils."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import rss


def coil_maps(key: Array, shape: tuple[int, int], coils: int) -> Array:
    """Unit-norm maps (coil, readout, phase) of a ring of loops with random places and phases.

    A shape with fewer rows than columns is a strip at a random height of a square field of view.
    """
    turn, radius, decay, phase, tilt = jax.random.uniform(key, (5, coils, 1, 1))
    side = max(shape)
    rows, columns = ((2 * jnp.arange(n) - n) / side for n in shape)
    rows += (1 - shape[0] / side) * (2 * turn[0, 0, 0] - 1)
    angle = 2 * jnp.pi * (jnp.arange(coils)[:, None, None] + 0.6 * turn) / coils
    position = columns[None, None, :] + 1j * rows[None, :, None]
    offset = position - (1.45 + 0.4 * radius) * jnp.exp(1j * angle)
    twist = 2 * jnp.pi * phase + (2 * tilt - 1) * jnp.abs(offset)
    maps = offset / jnp.abs(offset) ** (2.5 + 1.5 * decay) * jnp.exp(1j * twist)
    return maps / rss(maps)[None]
