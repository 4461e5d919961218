"""The non-uniform Fourier transform of one image, in the units of the centred orthonormal FFT.

A trajectory is (..., 2), along rows and columns, in cycles per pixel. The transforms are nufftax's.
Its plain functions are used, with derivatives of our own, because its primitives cannot be vmapped
twice, and under `vmap` have infinite gradients at samples that lie on the grid.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

TOLERANCE = 1e-4
DENSITY_ITERATIONS = 4

Shape = tuple[int, ...]


@jax.custom_jvp
def nufft(trajectory: Array, image: Array) -> Array:
    """The samples of `image`, whose origin is at (rows // 2, columns // 2)."""
    from nufftax.transforms.nufft2 import nufft2d2

    image = image.astype(jnp.result_type(image, trajectory, jnp.complex64))
    samples = nufft2d2(*_angles(trajectory, image), image, eps=TOLERANCE, isign=-1)
    return jnp.reshape(samples, trajectory.shape[:-1]) / math.sqrt(image.size)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def nufft_adjoint(trajectory: Array, samples: Array, shape: Shape) -> Array:
    """The adjoint of `nufft`, for images of this shape."""
    from nufftax.transforms.nufft1 import nufft2d1

    samples = samples.astype(jnp.result_type(samples, trajectory, jnp.complex64)).ravel()
    modes = (shape[1], shape[0])
    image = nufft2d1(*_angles(trajectory, samples), samples, modes, eps=TOLERANCE, isign=1)
    return jnp.asarray(image) / math.sqrt(math.prod(shape))


def _nufft_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (trajectory, image), (moved, changed) = primals, tangents
    samples = nufft(trajectory, image)
    terms = [] if isinstance(changed, SymbolicZero) else [nufft(trajectory, changed)]
    if not isinstance(moved, SymbolicZero):
        for axis, ramp in enumerate(_ramps(image.shape, samples.dtype)):
            terms.append(-moved[..., axis] * nufft(trajectory, ramp * image))
    return samples, sum(terms[1:], terms[0])


def _adjoint_jvp(
    shape: Shape, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (trajectory, samples), (moved, changed) = primals, tangents
    image = nufft_adjoint(trajectory, samples, shape)
    terms = [] if isinstance(changed, SymbolicZero) else [nufft_adjoint(trajectory, changed, shape)]
    if not isinstance(moved, SymbolicZero):
        for axis, ramp in enumerate(_ramps(shape, image.dtype)):
            terms.append(ramp * nufft_adjoint(trajectory, moved[..., axis] * samples, shape))
    return image, sum(terms[1:], terms[0])


nufft.defjvp(_nufft_jvp, symbolic_zeros=True)
nufft_adjoint.defjvp(_adjoint_jvp, symbolic_zeros=True)


def point_spread(trajectory: Array, weights: Array, shape: Shape) -> Array:
    """The kernel with which sampling and weighting convolve an image, at twice the image's size."""
    doubled = (2 * shape[0], 2 * shape[1])
    return nufft_adjoint(trajectory, weights, doubled) * (2 / math.sqrt(math.prod(shape)))


def overlap(shape: Shape, dtype: np.dtype) -> np.ndarray:
    """For each shift in a `point_spread`, the share of an image that overlaps its shifted self."""
    return np.outer(*(1 - abs(np.arange(-n, n)) / n for n in shape)).astype(dtype)


@functools.partial(jax.jit, static_argnums=1)
def density_weights(trajectory: Array, shape: Shape, used: Array | None = None) -> Array:
    """The area of k-space that each sample stands for, in cells of the image's Cartesian grid.

    This is the iteration of Pipe and Menon (Magnetic Resonance in Medicine, 1999). Its kernel is
    the squared overlap of two samples, so a gap that is wider than a cell is left a gap, and no
    weight is above 1.

    Args:
        trajectory: (..., 2), in cycles per pixel.
        shape: the image's (rows, columns).
        used: which samples were measured, if not all. The others get no weight.
    """
    trajectory = jnp.asarray(trajectory, float)
    window = overlap(shape, trajectory.dtype) * (2 * math.sqrt(math.prod(shape)))

    def iterate(weights: Array, _: None) -> tuple[Array, None]:
        seen = nufft(trajectory, window * point_spread(trajectory, weights, shape)).real
        return weights / jnp.maximum(seen, jnp.maximum(weights, 1e-12)), None

    start = jnp.ones(trajectory.shape[:-1], trajectory.dtype)
    start = start if used is None else start * used
    return jax.lax.scan(iterate, start, length=DENSITY_ITERATIONS)[0]


def _angles(trajectory: Array, like: Array) -> tuple[Array, Array]:
    """nufftax takes radians, and the columns' coordinate first."""
    angles = 2 * np.pi * jnp.asarray(trajectory, like.real.dtype).reshape(-1, 2)
    return angles[:, 1], angles[:, 0]


def _ramps(shape: Shape, dtype: np.dtype) -> list[np.ndarray]:
    places = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij", sparse=True)
    return [(2j * np.pi * place).astype(dtype) for place in places]
