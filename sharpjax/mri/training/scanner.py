"""A simulated scanner for each example that a prior learns to restore."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import smooth
from sharpjax.mri.simulation import coil_maps
from sharpjax.operators.mri import MRI
from sharpjax.training.domain import Scene

COILS = 6


def scanned(x: Array, key: Array) -> Scene:
    """x may have a second plane, its error. Some maps end outside the body, as cropped ones do."""
    x, mistake = x if x.ndim == 3 else (x, jnp.zeros_like(x))
    maps_key, crop_key = jax.random.split(key)
    support = (smooth(jnp.abs(x), 6.0, (0, 1)) > 0.015) | jax.random.bernoulli(crop_key, 0.6)
    maps = coil_maps(maps_key, (x.shape[0], x.shape[1]), COILS) * support[None]
    return Scene(MRI(jnp.ones(x.shape[-1]), maps), x * support, mistake)
