"""Fourier transforms, conjugate gradients and other arithmetic, all with finite gradients."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Scalar = float | Array
Map = Callable[[Array], Array]
Inner = Callable[[Array, Array], Array]
PLANE = (-2, -1)


def fft2c(x: Array, axes: tuple[int, ...] = PLANE) -> Array:
    """Centred orthonormal FFT, by default over the last two axes."""
    return jnp.fft.fftshift(jnp.fft.fftn(jnp.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def ifft2c(k: Array) -> Array:
    """Inverse of `fft2c`."""
    return jnp.fft.fftshift(jnp.fft.ifft2(jnp.fft.ifftshift(k, PLANE), norm="ortho"), PLANE)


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


def row_inner(a: Array, b: Array) -> Array:
    """`inner` for each row of images (..., row, column), in a shape that broadcasts with them."""
    return jnp.sum((jnp.conj(a) * b).real, (*range(a.ndim - 2), a.ndim - 1), keepdims=True)


class CGState(NamedTuple):
    solution: Array
    residual: Array
    direction: Array
    product: Array  # of the residual and its preconditioned form


def _unchanged(x: Array) -> Array:
    return x


def cg_start(residual: Array, precondition: Map = _unchanged, inner: Inner = inner) -> CGState:
    z = precondition(residual)
    return CGState(jnp.zeros_like(residual), residual, z, inner(residual, z))


def cg_step(
    apply: Map, state: CGState, precondition: Map = _unchanged, inner: Inner = inner
) -> CGState:
    d, r, p, rr = state
    q = apply(p)
    step = safe_divide(rr, inner(p, q))
    d, r = d + step * p, r - step * q
    z = precondition(r)
    new = inner(r, z)
    return CGState(d, r, z + safe_divide(new, rr) * p, new)


def cg(
    apply: Map,
    residual: Array,
    iterations: int,
    precondition: Map = _unchanged,
    inner: Inner = inner,
) -> Array:
    """Solve apply(d) = residual by conjugate gradients from zero. `apply` is positive definite.

    If it treats each row alone, `row_inner` gives each row step sizes of its own.
    """

    def iterate(state: CGState, _: None) -> tuple[CGState, None]:
        return cg_step(apply, state, precondition, inner), None

    size = peak(residual)
    start = cg_start(residual / size, precondition, inner)
    return size * jax.lax.scan(iterate, start, length=iterations)[0].solution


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
