"""Fourier transforms and other arithmetic, all with finite gradients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Scalar = float | Array
Map = Callable[[Array], Array]
PLANE = (-2, -1)


def fft2c(x: Array, axes: tuple[int, ...] = PLANE) -> Array:
    """Centred orthonormal FFT, by default over the last two axes."""
    return jnp.fft.fftshift(jnp.fft.fftn(jnp.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def ifft2c(k: Array, axes: tuple[int, ...] = PLANE) -> Array:
    """Inverse of `fft2c`."""
    return jnp.fft.fftshift(jnp.fft.ifftn(jnp.fft.ifftshift(k, axes), None, axes, "ortho"), axes)


def einsum(subscripts: str, *operands: Array | np.ndarray) -> Array:
    """`jnp.einsum` at full precision, which GPUs and TPUs do not give by default."""
    return jnp.einsum(subscripts, *operands, precision="highest")


def abs2(x: Array) -> Array:
    """Squared magnitude."""
    return (x * jnp.conj(x)).real


def inner(a: Array, b: Array) -> Array:
    """Real inner product, Re <a, b>."""
    return jnp.sum((jnp.conj(a) * b).real)


def safe_sqrt(x: Array) -> Array:
    """Square root whose value and gradient are zero where x <= 0. NaN stays NaN."""
    empty = x <= 0
    return jnp.where(empty, 0, jnp.sqrt(jnp.where(empty, 1, x)))


def safe_divide(a: Scalar, b: Array, tiny: float = 1e-18) -> Array:
    """a / b for b >= 0, and zero where b is so small that the gradient would overflow."""
    empty = b <= tiny
    return jnp.where(empty, 0, a / jnp.where(empty, 1, b))


def ratio(a: Array, b: Array) -> Array:
    """|a| / |b|, or zero if b is."""
    return safe_sqrt(safe_divide(inner(a, a), inner(b, b)))


def rss(x: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """Root sum of squares."""
    return safe_sqrt(jnp.sum(abs2(x), axis))


def peak(x: Array) -> Array:
    """The largest real or imaginary part, or 1 if x is zero. Dividing by it avoids overflow."""
    largest = jnp.max(jnp.maximum(jnp.abs(x.real), jnp.abs(x.imag)))
    return jax.lax.stop_gradient(jnp.where(largest == 0, 1, largest))


def noise_like(key: Array, x: Array) -> Array:
    """White Gaussian noise of unit variance in each real component."""
    if not jnp.iscomplexobj(x):
        return jax.random.normal(key, x.shape, x.dtype)
    return jax.lax.complex(*jax.random.normal(key, (2, *x.shape), x.real.dtype))


def draw_below(key: Array, count: int, shape: tuple[int, ...] = ()) -> Array:
    """Whole numbers from 0 to a small `count`. It compiles far sooner than `randint`."""
    return (jax.random.bits(key, shape, jnp.uint32) % count).astype(jnp.int32)


def smooth(x: Array, width: float, axes: tuple[int, ...]) -> Array:
    """Gaussian blur of standard deviation `width` along `axes`, renormalised at the borders."""
    if jnp.iscomplexobj(x):
        shifted = tuple(axis % x.ndim + 1 for axis in axes)
        return jax.lax.complex(*smooth(jnp.stack([x.real, x.imag]), width, shifted))
    for axis in axes:
        index = np.arange(x.shape[axis])
        distance = (index[:, None] - index[None]) / width
        matrix = np.where(abs(distance) < 4, np.exp(-0.5 * distance**2), 0)
        matrix = (matrix / matrix.sum(1, keepdims=True)).astype(x.dtype)
        x = jnp.moveaxis(einsum("ij,...j->...i", matrix, jnp.moveaxis(x, axis, -1)), -1, axis)
    return x
