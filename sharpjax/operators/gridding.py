"""Gridding in three dimensions, in memory that does not grow with the number of points.

Points are (sample, 3) in cycles per pixel. The kernel is the exponential of a semicircle (Barnett,
Magland and af Klinteberg, 2019). A point's cells are read or written as one block, which is many
times faster than cell by cell.
"""

import itertools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array

WIDTH, BETA = 5, 11.5  # On a grid twice as fine, these give an error of 1e-4.
CHUNK = 2**13
Shape = tuple[int, ...]


def interpolated(points: Array, image: Array) -> Array:
    """The sum of image[r] exp(-2 pi i k r) at each point k."""
    fine, grid = _fine(image.shape), image / _apodisation(image.shape)
    for axis, (n, m) in enumerate(zip(image.shape, fine, strict=True)):
        grid = jnp.fft.fft(grid, m, axis) * _ramp(n, m, axis)
    return _read(points, grid, _kernel, WIDTH)


def spread(points: Array, samples: Array, shape: Shape) -> Array:
    """The adjoint of `interpolated`."""
    grid = _written(points, samples, fine := _fine(shape), _kernel, WIDTH)
    for axis, (n, m) in reversed(list(enumerate(zip(shape, fine, strict=True)))):
        grid = jnp.fft.ifft(grid * (m * _ramp(n, m, axis).conj()), axis=axis)
        grid = jax.lax.slice_in_dim(grid, 0, n, axis=axis)
    return grid / _apodisation(shape)


def crowding(points: Array, weights: Array, shape: Shape) -> Array:
    """The weight in a cell of the image's grid, about each point. A lone point sees its own."""
    fine = tuple(math.ceil(n / 0.55) for n in shape)  # That is the spline's overlap with itself.

    def spline(distance: Array) -> Array:
        return jnp.where(abs(distance) < 0.5, 0.75 - distance**2, (1.5 - abs(distance)) ** 2 / 2)

    seen = _read(points, _written(points, weights, fine, spline, 3), spline, 3)
    return seen * (math.prod(fine) / math.prod(shape))


def _fine(shape: Shape) -> Shape:
    return tuple(scipy.fft.next_fast_len(max(2 * n, 2 * WIDTH), True) for n in shape)


def _kernel(distance: Array) -> Array:
    return jnp.exp(BETA * (jnp.sqrt(jnp.maximum(1 - (2 * distance / WIDTH) ** 2, 0)) - 1))


def _apodisation(shape: Shape) -> Array:
    nodes, areas = np.polynomial.legendre.leggauss(32)
    heights = WIDTH / 2 * areas * np.exp(BETA * (np.sqrt(1 - nodes**2) - 1))
    x, y, z = (
        jnp.asarray(np.cos(np.pi * WIDTH * np.outer(np.arange(n) - n // 2, nodes) / m) @ heights)
        for n, m in zip(shape, _fine(shape), strict=True)
    )
    return x[:, None, None] * y[None, :, None] * z[None, None]


def _ramp(size: int, fine: int, axis: int) -> Array:
    """It moves the origin to the image's centre."""
    wave = np.exp(2j * np.pi * (size // 2) * np.arange(fine) / fine)
    return jnp.asarray(np.expand_dims(wave, [a for a in range(3) if a != axis]))


def _blocks(
    points: Array, fine: Shape, kernel: Callable[[Array], Array], width: int
) -> tuple[Array, Array]:
    """The first cell of each point's block, and the weights of the block."""
    place = points * np.array([fine], points.dtype)
    first = jnp.ceil(place - width / 2)
    sides = kernel((first - place)[..., None] + np.arange(width, dtype=points.dtype)[None, None])
    weights = sides[:, 0, :, None, None] * sides[:, 1, None, :, None] * sides[:, 2, None, None]
    return first.astype(jnp.int32) % np.array([fine], np.int32), weights


def _chunks(array: Array) -> Array:
    size = min(CHUNK, len(array))
    padded = jnp.pad(array, [(0, -len(array) % size)] + [(0, 0)] * (array.ndim - 1))
    return padded.reshape(-1, size, *array.shape[1:])


def _read(points: Array, grid: Array, kernel: Callable[[Array], Array], width: int) -> Array:
    wrapped = jnp.pad(grid, (0, width - 1), "wrap")

    def some(points: Array) -> Array:
        first, weights = _blocks(points, grid.shape, kernel, width)
        blocks = jax.vmap(lambda at: jax.lax.dynamic_slice(wrapped, at, (width,) * 3))(first)
        return jnp.sum(blocks * weights, (1, 2, 3))

    return jax.lax.map(some, _chunks(points)).ravel()[: len(points)].astype(grid.dtype)


def _written(
    points: Array, values: Array, fine: Shape, kernel: Callable[[Array], Array], width: int
) -> Array:
    numbers = jax.lax.ScatterDimensionNumbers((1, 2, 3), (), (0, 1, 2))

    def some(grid: Array, chunk: tuple[Array, Array]) -> tuple[Array, None]:
        first, weights = _blocks(chunk[0], fine, kernel, width)
        blocks = (weights * chunk[1][:, None, None, None]).astype(grid.dtype)
        return jax.lax.scatter_add(grid, first, blocks, numbers, mode="promise_in_bounds"), None

    empty = jnp.zeros([n + width - 1 for n in fine], values.dtype)
    grid = jax.lax.scan(some, empty, (_chunks(points), _chunks(values)))[0]
    for axis, n in enumerate(fine):
        grid, beyond = jnp.split(grid, [n], axis)
        grid = grid.at[(*itertools.repeat(slice(None), axis), slice(width - 1))].add(beyond)
    return grid
