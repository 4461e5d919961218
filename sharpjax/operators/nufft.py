"""The non-uniform Fourier transform of one image, in the units of the centred orthonormal FFT.

A trajectory is (..., 2 or 3), along the axes, in cycles per pixel. Those of planes are nufftax's.
Its plain functions are used, with derivatives of our own, because its primitives cannot be vmapped
twice, and under `vmap` have infinite gradients at samples that lie on the grid.
"""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from sharpjax.operators import gridding

TOLERANCE = 1e-4
DENSITY_ITERATIONS, VOLUME_ITERATIONS = 4, 12

Shape = tuple[int, ...]


@jax.custom_jvp
def nufft(trajectory: Array, image: Array) -> Array:
    """The samples of `image`, whose origin is at element N // 2 of each axis."""
    from nufftax.transforms.nufft2 import nufft2d2

    image = image.astype(jnp.result_type(image, trajectory, jnp.complex64))
    if image.ndim == 3:
        samples = gridding.interpolated(trajectory.reshape(-1, 3), image)
    else:
        samples = nufft2d2(*_angles(trajectory, image), image, eps=TOLERANCE, isign=-1)
    return jnp.reshape(samples, trajectory.shape[:-1]) / math.sqrt(image.size)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def nufft_adjoint(trajectory: Array, samples: Array, shape: Shape) -> Array:
    """The adjoint of `nufft`, for images of this shape."""
    from nufftax.transforms.nufft1 import nufft2d1

    samples = samples.astype(jnp.result_type(samples, trajectory, jnp.complex64)).ravel()
    if len(shape) == 3:
        image = gridding.spread(trajectory.reshape(-1, 3), samples, shape)
    else:
        image = nufft2d1(
            *_angles(trajectory, samples), samples, (shape[1], shape[0]), TOLERANCE, isign=1
        )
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
    size = math.sqrt(math.prod(shape))
    if len(shape) == 2:
        return nufft_adjoint(trajectory, weights, (2 * shape[0], 2 * shape[1])) * (2 / size)

    def octant(shift: Array) -> Array:  # One at a time, each on a grid of an eighth the size.
        turn = jnp.exp(
            2j * np.pi * jnp.sum(trajectory * jnp.broadcast_to(shift, trajectory.shape), -1)
        )
        return nufft_adjoint(trajectory, weights * turn, shape) / size

    shifts = np.array(list(itertools.product(*((n // 2 - n, n // 2) for n in shape))), np.float32)
    parts = jax.lax.map(octant, shifts).reshape(2, 2, 2, *shape)
    return parts.transpose(0, 3, 1, 4, 2, 5).reshape(*(2 * n for n in shape))


def overlap(shape: Shape, dtype: np.dtype) -> np.ndarray:
    """For each shift in a `point_spread`, the share of an image that overlaps its shifted self."""
    sides = ((1 - abs(np.arange(-n, n)) / n).astype(dtype) for n in shape)
    return np.asarray(functools.reduce(np.multiply.outer, sides))


@functools.partial(jax.jit, static_argnums=1)
def density_weights(trajectory: Array, shape: Shape, used: Array | None = None) -> Array:
    """The part of k-space that each sample stands for, in cells of the image's Cartesian grid.

    This is the iteration of Pipe and Menon (Magnetic Resonance in Medicine, 1999). Its kernel is
    the squared overlap of two samples, so a gap that is wider than a cell is left a gap, and no
    weight is above 1.

    Args:
        trajectory: (..., 2 or 3), in cycles per pixel.
        shape: the image's.
        used: which samples were measured, if not all. The others get no weight.
    """
    trajectory = jnp.asarray(trajectory, float)
    start = jnp.ones(trajectory.shape[:-1], trajectory.dtype) * (1 if used is None else used)

    def iterate(weights: Array, _: None) -> tuple[Array, None]:
        if len(shape) == 3:
            seen = gridding.crowding(trajectory.reshape(-1, 3), weights.ravel(), shape)
        else:
            window = overlap(shape, trajectory.dtype) * (2 * math.sqrt(math.prod(shape)))
            seen = nufft(trajectory, window * point_spread(trajectory, weights, shape)).real
        return weights / jnp.maximum(seen.reshape(start.shape), jnp.maximum(weights, 1e-12)), None

    count = DENSITY_ITERATIONS if len(shape) == 2 else VOLUME_ITERATIONS
    return jax.lax.scan(iterate, start, length=count)[0]


def _angles(trajectory: Array, like: Array) -> tuple[Array, Array]:
    """nufftax takes radians, and the columns' coordinate first."""
    angles = 2 * np.pi * jnp.asarray(trajectory, like.real.dtype).reshape(-1, 2)
    return angles[:, 1], angles[:, 0]


def _ramps(shape: Shape, dtype: np.dtype) -> list[np.ndarray]:
    places = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij", sparse=True)
    return [(2j * np.pi * place).astype(dtype) for place in places]
