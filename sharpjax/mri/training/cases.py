"""Small MRI problems on which a prior is scored, with or without references."""

import jax
import jax.numpy as jnp
import numpy as np

from sharpjax._core.linalg import noise_like
from sharpjax.mri.masks import line_mask
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.measurements import RawSlice, split
from sharpjax.operators.mri import MRI
from sharpjax.training.validation import NOISE, Case

RATE = 4
HELD_OUT = 0.15


def magnitude_case(image: np.ndarray, seed: int) -> Case:
    """A slice at 4x, with simulated coils and noise."""
    maps_key, noise_key = jax.random.split(jax.random.key(seed))
    mask = jnp.asarray(line_mask(image.shape[1], RATE, "random", seed=seed))
    A = MRI(mask, coil_maps(maps_key, (image.shape[0], image.shape[1]), 8))
    y = A(jnp.asarray(image))
    return Case(A.measured(y + NOISE * noise_like(noise_key, y)), A, NOISE, jnp.asarray(image))


def raw_case(raw: RawSlice, seed: int) -> Case:
    """A full scan at 4x, or an undersampled one less some of its samples."""
    y, A = raw.problem()
    if raw.full:
        mask = np.asarray(A.mask) & line_mask(y.shape[-1], RATE, "random", seed=seed)
        return Case(*jax.device_put((*raw.problem(mask), raw.noise, raw.zero_filled())))
    kept, held = split(np.asarray(A.mask), HELD_OUT, np.random.default_rng(seed))
    return Case(*jax.device_put((*raw.problem(kept), raw.noise, *raw.problem(held))))
