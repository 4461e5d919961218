"""Small problems on which a prior for photographs is scored."""

import jax
import jax.numpy as jnp
import numpy as np

from sharpjax._core.linalg import noise_like
from sharpjax.operators.blur import SuperResolution
from sharpjax.photo.kernels import gaussian_kernel
from sharpjax.training.validation import NOISE, Case

SIDE = 192


def photo_case(photo: np.ndarray, seed: int) -> Case:
    """The middle of a photograph, blurred, halved and noisy."""
    sides = [min(SIDE, n - n % 2) for n in photo.shape[:2]]
    top, left = ((n - side) // 2 for n, side in zip(photo.shape, sides, strict=False))
    truth = jnp.asarray(photo[top : top + sides[0], left : left + sides[1]] / np.float32(255))
    A = SuperResolution(jnp.asarray(gaussian_kernel(1.5)), 2)
    y = A(truth)
    return Case(y + NOISE * noise_like(jax.random.key(seed), y), A, NOISE, truth)
