"""Denoise images that a scanner has already made: complex, or magnitudes with Rician noise."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage, special

from sharpjax._core.linalg import noise_like
from sharpjax.io.datasets import spread
from sharpjax.priors.base import Prior

VIEWS = 4
CUBIC = 1.5  # Voxels up to this much longer than wide give planes of all three orientations.
LEAST_SIDE = 16
RATIOS = np.linspace(0, 30, 1500)  # Of signal to noise. Beyond, the noise is as good as Gaussian.
MEANS = np.sqrt(np.pi / 2) * special.hyp1f1(-0.5, 1, -(RATIOS**2) / 2)
SPREADS = np.sqrt(2 + RATIOS**2 - MEANS**2)


def noise_level(planes: np.ndarray) -> float:
    """In each real component of images (plane, row, column), from their finest detail.

    A magnitude's noise is narrower where it is dark (Koay and Basser, 2006). Edges are left out,
    and so are the zeros with which scanners mask the air.
    """
    planes = np.array(spread(planes, 32))  # type: ignore[arg-type]
    size, taps = abs(planes), np.outer([1, -2, 1], [1, -2, 1])[None] / 6
    detail, mean = ndimage.convolve(planes, taps), ndimage.gaussian_filter(size, (0, 1.5, 1.5))
    slope = np.hypot(*np.gradient(mean, axis=(1, 2)))
    if not (live := ndimage.uniform_filter(np.float32(size != 0), (1, 5, 5)) > 0.8).any():  # type: ignore[arg-type]
        return 0.0
    flat = live & (slope <= np.quantile(slope[live], 0.7))
    detail, mean = detail[flat], mean[flat]
    if np.iscomplexobj(planes):
        return float(np.median(abs(detail)) / np.sqrt(2 * np.log(2)))
    level = float(np.median(abs(detail)) / 0.6745)
    for _ in range(6 * bool(level and planes.min() >= 0)):
        level = float(np.median(abs(detail) / np.interp(mean / level, MEANS, SPREADS)) / 0.6745)
    return level


def denoised(
    volume: np.ndarray,
    voxel: tuple[float, ...],
    noise: float,
    prior: Prior,
    scale: float,
    strength: float = 1,
) -> np.ndarray:
    """One volume (plane, row, column), whose bright tissue is near `scale`."""
    cubic = bool(voxel) and min(volume.shape) >= LEAST_SIDE and max(voxel) <= CUBIC * min(voxel)
    total, axes = np.zeros(volume.shape, np.complex64), range(3 if cubic else 1)
    magnitude = not np.iscomplexobj(volume)
    for axis in axes:
        for index, plane in enumerate(np.moveaxis(volume, axis, 0) / np.float32(scale)):
            key = jax.random.key(3 * index + axis)
            done = _plane(
                plane, np.float32(strength * noise / scale), prior, key, 2 if cubic else VIEWS
            )
            np.moveaxis(total, axis, 0)[index] += np.asarray(done) * (scale / len(axes))
    if not magnitude:
        return total
    if volume.min() < 0:  # A real part or a map has no Rician bias.
        return total.real
    ratio = total.real / noise
    return np.float32(noise * np.where(ratio < MEANS[-1], np.interp(ratio, MEANS, RATIOS), ratio))  # type: ignore[return-value]


@functools.partial(jax.jit, static_argnums=4)
def _plane(image: Array, noise: Array, prior: Prior, key: Array, views: int) -> Array:
    """The mean of a few shifted and flipped views. A magnitude is lent imaginary noise."""
    lent = 0j if jnp.iscomplexobj(image) else 1j * noise * noise_like(key, image)

    def view(number: Array) -> Array:
        x = (image + lent * (1 - 2 * (number % 2))).astype(jnp.complex64)
        return prior.denoise(x, None, noise, jax.random.fold_in(key, number), scale=1.0)

    return jax.lax.map(view, jnp.arange(views)).mean(0)
