"""Blur and decimation by FFT: on a torus, and through a window onto a larger torus."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import cg
from sharpjax._core.linalg import Scalar, abs2, safe_sqrt
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator
from sharpjax.operators.picture_noise import picture_noise


def fast_length(least: int) -> int:
    """The first multiple of 4, from `least` on, that has no prime factor above 7."""
    return next(n for n in itertools.count(least) if n % 4 == 0 and 210**20 % n == 0)


def _filter(x: Array, response: Array) -> Array:
    spectrum = jnp.fft.rfft2(jnp.moveaxis(x, -1, 0))
    return jnp.moveaxis(jnp.fft.irfft2(spectrum * response[None], x.shape[:2]), 0, -1)


@pytree
class Periodic(Operator):
    """Circular convolution, of which pixels offset, offset + scale, ... are kept."""

    kernel: Array
    scale: int = static()
    offset: int = static()

    def __call__(self, x: Array) -> Array:
        return _filter(x, self._response(x.shape))[:: self.scale, :: self.scale]

    def adjoint(self, y: Array) -> Array:
        s = self.scale
        fine = jnp.zeros((s * y.shape[0], s * y.shape[1], y.shape[2]), y.dtype).at[::s, ::s].set(y)
        return _filter(fine, jnp.conj(self._response(fine.shape)))

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: int,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """Exact: z + A^H (A A^H + weight)^-1 (y - A z), where A A^H is a convolution."""
        return z + self.adjoint(_filter(y - self(z), 1 / (self.gram(z.shape) + weight)))

    def gram(self, shape: tuple[int, ...]) -> Array:
        """The frequency response of A A^H on the coarse grid, for images of `shape`."""
        correlation = jnp.fft.irfft2(abs2(self._response(shape)), shape[:2])
        return jnp.maximum(jnp.fft.rfft2(correlation[:: self.scale, :: self.scale]).real, 0)

    def norm(self, x: Array) -> Array:
        return safe_sqrt(jnp.max(self.gram(x.shape)))

    def start(self, y: Array) -> Array:
        """y, enlarged by repeating its pixels."""
        return y.repeat(self.scale, 0).repeat(self.scale, 1)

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
        iterations: int,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """As for `Periodic`, by conjugate gradients with its closed form as preconditioner."""
        response = self.periodic.gram(z.shape) + weight
        dual = cg(
            lambda r: self._cut(_filter(self._pad(r), response), 1),
            y - self(z),
            iterations,
            lambda r: self._cut(_filter(self._pad(r), 1 / response), 1),
        )
        return z + self.adjoint(dual)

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
