"""Blur and decimation by FFT: on a torus, and through a window onto a larger torus."""

import itertools
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg
from sharpjax._core.linalg import Map, Scalar, abs2, einsum, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator
from sharpjax.operators.picture_noise import cosines, picture_noise

Values = TypeVar("Values", Array, np.ndarray)


def fast_length(least: int) -> int:
    """The first multiple of 4, from `least` on, that has no prime factor above 7."""
    return next(n for n in itertools.count(least) if n % 4 == 0 and 210**20 % n == 0)


def cubic(t: Values) -> Values:
    """Keys' cubic, which interpolates between whole values of t."""
    near, far = abs(t).clip(0, 1), abs(t).clip(1, 2)
    return (1.5 * near - 2.5) * near**2 + 1 - 0.5 * (far - 1) * (far - 2) ** 2


def filtered(x: Array, response: Array) -> Array:
    """Filter each channel, with one response for all or one for each."""
    spectrum = jnp.fft.rfft2(jnp.moveaxis(x, -1, 0))
    response = response.reshape(-1, *response.shape[-2:])
    return jnp.moveaxis(jnp.fft.irfft2(spectrum * response, x.shape[:2]), 0, -1)


def interpolation(frequencies: np.ndarray, nodes: int) -> np.ndarray:
    """The matrix that carries values at even steps from 0 to 0.5 to the frequencies given."""
    places = 2 * (nodes - 1) * np.abs(frequencies)
    return np.asarray(np.maximum(1 - np.abs(places[:, None] - np.arange(nodes)), 0))


@pytree
class Periodic(Operator):
    """Circular convolution, of which pixels offset, offset + scale, ... are kept.

    Attributes:
        spectrum: for noise that is not white, its power over that of the level which the solver is
            told: (brightness and colour, down, across), at even steps from 0 to 0.5 cycles for each
            measured pixel. The data step then divides the power of A x - y by it.
    """

    kernel: Array
    scale: int = static()
    offset: int = static()
    spectrum: Array | None = None

    def __call__(self, x: Array) -> Array:
        return filtered(x, self._response(x.shape))[:: self.scale, :: self.scale]

    def adjoint(self, y: Array) -> Array:
        s = self.scale
        fine = jnp.zeros((s * y.shape[0], s * y.shape[1], y.shape[2]), y.dtype).at[::s, ::s].set(y)
        return filtered(fine, jnp.conj(self._response(fine.shape)))

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: Iterations,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """Exact: z + A^H (A A^H + weight N)^-1 (y - A z), where A A^H and N are convolutions."""
        response = self.regularised(z, weight)
        return self.corrected(z, y - self(z), lambda r: filtered(r, 1 / response))

    def regularised(self, z: Array, weight: Scalar) -> Array:
        """The response of A A^H + weight N, where N is the noise's `spectrum`."""
        gram = self.gram(z.shape)
        if self.spectrum is None:
            return gram + weight
        height, width = (n // self.scale for n in z.shape[:2])
        rows, columns = (
            interpolation(f, self.spectrum.shape[-1]).astype(z.dtype)
            for f in (np.fft.fftfreq(height), np.fft.rfftfreq(width))
        )
        logarithm = jnp.log(self.spectrum.astype(z.dtype))[np.minimum(np.arange(z.shape[-1]), 1)]
        return gram[None] + weight * jnp.exp(einsum("hi,cij,wj->chw", rows, logarithm, columns))

    def corrected(self, z: Array, residual: Array, solve: Map) -> Array:
        """z + A^H solve(residual), where `solve` sees the channels that `regularised` describes."""
        if self.spectrum is None:
            return z + self.adjoint(solve(residual))
        basis = cosines(z.shape[-1]).astype(z.dtype)
        dual = solve(einsum("ac,hwc->hwa", basis, residual))
        return z + self.adjoint(einsum("ac,hwa->hwc", basis, dual))

    def gram(self, shape: tuple[int, ...]) -> Array:
        """The frequency response of A A^H on the coarse grid, for images of `shape`."""
        correlation = jnp.fft.irfft2(abs2(self._response(shape)), shape[:2])
        return jnp.maximum(jnp.fft.rfft2(correlation[:: self.scale, :: self.scale]).real, 0)

    def norm(self, x: Array) -> Array:
        return safe_sqrt(jnp.max(self.gram(x.shape)))

    def start(self, y: Array) -> Array:
        """y, enlarged by cubic interpolation about the kernel's middle."""
        if self.scale == 1:
            return y
        taps = []
        for profile in (abs(self.kernel.sum(1)), abs(self.kernel.sum(0))):
            reach = len(profile) // 2 + 2 * self.scale
            places = jnp.arange(len(profile)) - len(profile) // 2
            middle = safe_divide(jnp.sum(profile * places), profile.sum())
            taps.append(cubic((jnp.arange(-reach, reach + 1) - middle) / self.scale))
        return Periodic(jnp.outer(taps[0], taps[1]), self.scale, self.offset).adjoint(y)

    def noise(self, y: Array) -> Array:
        return picture_noise(y)

    def _response(self, shape: tuple[int, ...]) -> Array:
        rows, columns = (
            (np.arange(k) - k // 2 - self.offset) % n
            for k, n in zip(self.kernel.shape, shape, strict=False)
        )
        taps = jnp.zeros(shape[:2], self.kernel.dtype).at[rows[:, None], columns[None]]
        return jnp.fft.rfft2(taps.add(self.kernel))


@pytree
class Window(Operator):
    """`periodic` on a coarse grid of size `whole`, of which only the middle `seen` is measured."""

    periodic: Periodic
    seen: tuple[int, int] = static()
    whole: tuple[int, int] = static()

    def __call__(self, x: Array) -> Array:
        return self._cut(self.periodic(x), 1)

    def adjoint(self, y: Array) -> Array:
        return self.periodic.adjoint(self._pad(y))

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: Iterations,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """As for `Periodic`, by conjugate gradients with its closed form as preconditioner."""
        response = self.periodic.regularised(z, weight)

        def through(response: Array) -> Map:
            return lambda r: self._cut(filtered(self._pad(r), response), 1)

        def solve(residual: Array) -> Array:
            return self._pad(cg(through(response), residual, iterations, through(1 / response)))

        return self.periodic.corrected(z, y - self(z), solve)

    def norm(self, x: Array) -> Array:
        return self.periodic.norm(x)

    def start(self, y: Array) -> Array:
        return self.periodic.start(jnp.pad(y, (*self._margins(1), (0, 0)), "edge"))

    def noise(self, y: Array) -> Array:
        return picture_noise(y)

    def crop(self, x: Array) -> Array:
        return self._cut(x, self.periodic.scale)

    def mirror(self) -> list[np.ndarray]:
        """For each axis, the indices that extend a cropped image to the whole by reflection."""
        s = self.periodic.scale
        pairs = zip(self.seen, self._margins(s), strict=True)
        return [np.pad(np.arange(s * n), margins, "symmetric") for n, margins in pairs]

    def _margins(self, scale: int) -> list[tuple[int, int]]:
        spare = (whole - seen for whole, seen in zip(self.whole, self.seen, strict=True))
        return [(scale * (n // 2), scale * (n - n // 2)) for n in spare]

    def _pad(self, y: Array) -> Array:
        return jnp.pad(y, (*self._margins(1), (0, 0)))

    def _cut(self, x: Array, scale: int) -> Array:
        (top, bottom), (left, right) = self._margins(scale)
        return x[top:-bottom, left:-right]
