"""The Fourier transform at any points, in two or three dimensions."""

import dataclasses
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.control import each
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, inner, noise_like, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import VOLUME, Operator, Planes
from sharpjax.operators.nufft import density_weights, nufft, nufft_adjoint, overlap, point_spread
from sharpjax.operators.readout_noise import readout_noise
from sharpjax.operators.sensitivities import Sensitivities

LARGEST_FREQUENCY = 0.75  # Well past 0.5, and well short of any other unit's edge.
NORM_ITERATIONS = 12


@pytree
class Fourier(Operator):
    """From images (..., *shape) to their samples at `points`, scaled like a centred unitary FFT.

    It is differentiable in all its arrays, so a trajectory can be learned.

    Attributes:
        points: (..., 2 or 3), along the image's axes, in cycles per pixel: within -0.5 to 0.5.
        shape: of one image.
        weights: real, one for each point; the measurements must be multiplied by them too. The
            square root of `density_weights` makes a solve converge soonest.
        spectrum: of A^H A's convolution. `widen` fills it in, so that a solver's loop holds only
            FFTs; leave it out.

    >>> import jax.numpy as jnp, sharpjax
    >>> F = sharpjax.Fourier(jnp.zeros((1, 2)), (4, 4))
    >>> round(float(F(jnp.ones((4, 4)))[0].real), 2)
    4.0
    """

    points: Array
    shape: tuple[int, ...] = static()
    weights: Array | None = None
    spectrum: Array | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(map(int, self.shape)))

    def __call__(self, x: Array) -> Array:
        return self._images(lambda image: self._weighted(nufft(self.points, image)), x)

    def adjoint(self, y: Array) -> Array:
        self.check(y)

        def back(samples: Array) -> Array:
            return nufft_adjoint(self.points, self._weighted(samples), self.shape)

        return _over(back, y, self.points.ndim - 1)

    def normal(self, x: Array) -> Array:
        """It is a convolution (it is Toeplitz), done by FFTs of twice the image's size."""
        spectrum = self._spectrum()

        def convolve(k: Array) -> Array:
            # One axis at a time, so that no row of padding is transformed.
            for done, size in enumerate(reversed(self.shape)):
                k = jnp.fft.fft(jnp.moveaxis(k, -1, 0) if done else k, 2 * size)
            k *= spectrum
            for done, size in enumerate(self.shape):
                k = jnp.fft.ifft(jnp.moveaxis(k, 0, -1) if done else k)[..., :size]
            return k

        return self._images(convolve, x)

    def __matmul__(self, other: Operator) -> Operator:
        from sharpjax.operators.noncartesian import NonCartesianMRI

        if type(other) is Sensitivities and other.maps.shape[1:] == self.shape:
            return NonCartesianMRI(self.points, other.maps, self.weights, self.spectrum)
        return super().__matmul__(other)

    @property
    def planes(self) -> Planes:
        return VOLUME * (len(self.shape) == 3)

    def precondition(self, r: Array, weight: Scalar) -> Array:
        """Divide by the density of the samples wherever it exceeds that of the grid."""
        if self.weights is not None:
            return r
        window = jnp.fft.ifftshift(overlap(self.shape, r.real.dtype))
        blurred = jnp.fft.fftn(jnp.fft.ifftn(jnp.moveaxis(self._spectrum(), -1, 0)) * window)
        density = jnp.maximum(blurred[(slice(None, None, 2),) * len(self.shape)].real, 1)
        return self._images(lambda one: jnp.fft.ifftn(jnp.fft.fftn(one) / (density + weight)), r)

    def widen(self, y: Array) -> Self:
        return dataclasses.replace(self, spectrum=self._spectrum())

    def start(self, y: Array) -> Array:
        """The gridded image. Weights that were given are taken to compensate the density."""
        if self.weights is None:
            root = jnp.sqrt(density_weights(self.points, self.shape))
            return Fourier(self.points, self.shape, root).start(jnp.broadcast_to(root, y.shape) * y)
        back = self.adjoint(y)
        return back * safe_divide(inner(back, back), inner(back, self.normal(back)))

    def norm(self, x: Array) -> Array:
        wide = self.widen(x)

        def iterate(v: Array, _: None) -> tuple[Array, Array]:
            size = safe_sqrt(inner(v, v))
            return wide.normal(v * safe_divide(1.0, size)), size

        start = 1 + noise_like(jax.random.key(0), jnp.zeros(self.shape, jnp.result_type(x, 1j)))
        return safe_sqrt(jax.lax.scan(iterate, start, length=NORM_ITERATIONS)[1][-1])

    def noise(self, y: Array) -> Array:
        coils = self.measured(y).reshape(-1, *self.points.shape[:-1])
        return jnp.asarray(readout_noise(coils, self.points))

    def measured(self, y: Array) -> Array:
        if self.weights is None:
            return y
        return jnp.where(jnp.broadcast_to(self.weights != 0, y.shape), y, 0)

    def check(self, y: Array) -> None:
        self.check_arrays()
        if y.shape[y.ndim + 1 - self.points.ndim :] != self.points.shape[:-1]:
            raise SharpjaxError(
                f"k-space has shape {y.shape}: the points call for (..., shot, sample) to end in "
                f"{self.points.shape[:-1]}."
            )

    def check_arrays(self) -> None:
        points, axes = self.points, len(self.shape)
        if (
            points.ndim < 2
            or axes not in (2, 3)
            or points.shape[-1] != axes
            or jnp.iscomplexobj(points)
        ):
            raise SharpjaxError(
                f"The trajectory is {points.dtype} {points.shape}, for images {self.shape}: pass "
                "real (shot, sample, 2) for a plane, or (shot, sample, 3) for a volume."
            )
        if self.weights is not None and self.weights.shape != points.shape[:-1]:
            raise SharpjaxError(
                f"The weights have shape {self.weights.shape}: pass one for each sample of the "
                f"trajectory, {points.shape[:-1]}."
            )
        if not isinstance(points, jax.core.Tracer):
            with jax.ensure_compile_time_eval():
                reach = float(abs(points).max())
            if reach > LARGEST_FREQUENCY:
                raise SharpjaxError(
                    f"The trajectory reaches {reach:.3g}, and in cycles per pixel it ends at 0.5. "
                    "Divide cycles per field of view by the matrix size, and radians by 2 pi."
                )

    def _images(self, function: Callable[[Array], Array], x: Array) -> Array:
        self.check_arrays()
        if x.shape[-len(self.shape) :] != self.shape:
            raise SharpjaxError(f"The image has shape {x.shape}: pass one of {self.shape}.")
        return _over(function, x, len(self.shape))

    def _weighted(self, samples: Array) -> Array:
        return samples if self.weights is None else self.weights * samples

    def _spectrum(self) -> Array:
        """With its first axis last, as `normal` has it."""
        if self.spectrum is not None:
            return self.spectrum
        ones = jnp.ones(self.points.shape[:-1], jnp.result_type(self.points, jnp.float32))
        return convolution(self.points, self._weighted(ones) ** 2, self.shape)


def convolution(points: Array, weights: Array, shape: tuple[int, ...]) -> Array:
    """The `spectrum` of sampling, multiplying by these real weights, and the adjoint."""
    kernel = point_spread(points, weights, shape)
    return jnp.moveaxis(jnp.fft.fftn(jnp.fft.ifftshift(kernel)).real, 0, -1)


def _over(function: Callable[[Array], Array], x: Array, axes: int) -> Array:
    """Apply a function of the last `axes` over all the others."""
    if not (leading := x.shape[: x.ndim - axes]):
        return function(x)
    results = each(function, x.reshape(-1, *x.shape[len(leading) :]))
    return results.reshape(*leading, *results.shape[1:])
