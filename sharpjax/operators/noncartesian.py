"""The multi-coil MRI operator for samples that lie anywhere: spokes, spirals and the like."""

import dataclasses
from collections.abc import Callable
from typing import Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, inner, noise_like, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator
from sharpjax.operators.nufft import density_weights, nufft, nufft_adjoint, overlap, point_spread
from sharpjax.operators.readout_noise import readout_noise

LARGEST_FREQUENCY = 0.75
NORM_ITERATIONS = 12

T = TypeVar("T")


@pytree
class NonCartesianMRI(Operator):
    """A = W F S: coil maps S, the Fourier transform F at a trajectory's samples, and weights W.

    F is scaled and centred like the FFT of `MRI`, so the two agree at the points of the grid.
    A is differentiable in all three arrays, so a trajectory can be learned.

    Attributes:
        trajectory: (shot, sample, 2), or any other (..., 2), along the image's rows and columns.
            It is in cycles per pixel, so within -0.5 to 0.5. The samples are (coil, shot, sample).
        maps: (coil, row, column), for an image (row, column).
        weights: real, one for each sample; the measurements must be multiplied by them too. The
            square root of `density_weights` makes a solve converge soonest.
        spectrum: of A^H A's convolution. `widen` fills it in, so that a solver's loop holds only
            FFTs; leave it out.
    """

    trajectory: Array
    maps: Array
    weights: Array | None = None
    spectrum: Array | None = None

    def __call__(self, x: Array) -> Array:
        self._check_image(x)
        return each(lambda S: self._weighted(nufft(self.trajectory, S * x)), self.maps)

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        shape = self.maps.shape[1:]

        def back(S: Array, samples: Array) -> Array:
            return jnp.conj(S) * nufft_adjoint(self.trajectory, self._weighted(samples), shape)

        return each(back, self.maps, y).sum(0)

    def normal(self, x: Array) -> Array:
        """F^H W^2 F is a convolution (it is Toeplitz), done by FFTs of twice the image's size."""
        self._check_image(x)
        spectrum, (rows, columns) = self._spectrum(), x.shape

        def convolve(S: Array) -> Array:
            # One axis at a time, so that no row of padding is transformed.
            k = jnp.fft.fft(jnp.fft.fft(S * x, 2 * columns).T, 2 * rows) * spectrum
            return jnp.conj(S) * jnp.fft.ifft(jnp.fft.ifft(k)[:, :rows].T)[:, :columns]

        return each(convolve, self.maps).sum(0)

    def precondition(self, r: Array, weight: Scalar) -> Array:
        """Divide by the density of the samples wherever it exceeds that of the grid."""
        if self.weights is not None:
            return r
        window = jnp.fft.ifftshift(overlap(r.shape[::-1], r.real.dtype))
        density = jnp.fft.fft2(jnp.fft.ifft2(self._spectrum()) * window)[::2, ::2].real.T
        gain = jnp.max(jnp.sum(abs2(self.maps), 0))
        return jnp.fft.ifft2(jnp.fft.fft2(r) / (gain * jnp.maximum(density, 1) + weight))

    def widen(self, y: Array) -> Self:
        return dataclasses.replace(self, spectrum=self._spectrum())

    def start(self, y: Array) -> Array:
        """The gridded image. Weights that were given are taken to compensate the density."""
        if self.weights is None:
            root = jnp.sqrt(density_weights(self.trajectory, self.maps.shape[1:]))
            return NonCartesianMRI(self.trajectory, self.maps, root).start(root[None] * y)
        back = self.adjoint(y)
        return back * safe_divide(inner(back, back), inner(back, self.normal(back)))

    def norm(self, x: Array) -> Array:
        """A bound: the maps' largest root sum of squares, times the norm without them."""
        bare = dataclasses.replace(self.widen(x), maps=jnp.ones_like(self.maps[:1]))

        def iterate(v: Array, _: None) -> tuple[Array, Array]:
            size = safe_sqrt(inner(v, v))
            return bare.normal(v * safe_divide(1.0, size)), size

        start = 1 + noise_like(jax.random.key(0), x)
        gain = jax.lax.scan(iterate, start, length=NORM_ITERATIONS)[1][-1]
        return safe_sqrt(gain * jnp.max(jnp.sum(abs2(self.maps), 0)))

    def noise(self, y: Array) -> Array:
        return jnp.asarray(readout_noise(self.measured(y), self.trajectory))

    def measured(self, y: Array) -> Array:
        return y if self.weights is None else jnp.where(self.weights[None] != 0, y, 0)

    def check(self, y: Array) -> None:
        self._check_arrays()
        expected = (len(self.maps), *self.trajectory.shape[:-1])
        if y.shape != expected:
            raise SharpjaxError(
                f"k-space has shape {y.shape} but the maps and the trajectory call for (coil, "
                f"shot, sample) = {expected}. Pass one slice, and use jax.vmap for several."
            )

    def _check_arrays(self) -> None:
        trajectory = self.trajectory
        if trajectory.ndim < 2 or trajectory.shape[-1] != 2 or jnp.iscomplexobj(trajectory):
            raise SharpjaxError(
                f"The trajectory is {trajectory.dtype} {trajectory.shape}: pass real (shot, "
                "sample, 2)."
            )
        if self.maps.ndim != 3:
            raise SharpjaxError(f"The maps have shape {self.maps.shape}: pass (coil, row, column).")
        if self.weights is not None and self.weights.shape != trajectory.shape[:-1]:
            raise SharpjaxError(
                f"The weights have shape {self.weights.shape}: pass one for each sample of the "
                f"trajectory, {trajectory.shape[:-1]}."
            )
        if not isinstance(trajectory, jax.core.Tracer):
            with jax.ensure_compile_time_eval():
                reach = float(abs(trajectory).max())
            if reach > LARGEST_FREQUENCY:
                raise SharpjaxError(
                    f"The trajectory reaches {reach:.3g}, and in cycles per pixel it ends at 0.5. "
                    "Divide cycles per field of view by the matrix size, and radians by 2 pi."
                )

    def _check_image(self, x: Array) -> None:
        self._check_arrays()
        if x.shape != self.maps.shape[1:]:
            raise SharpjaxError(
                f"The image has shape {x.shape}: the maps call for {self.maps.shape[1:]}."
            )

    def _weighted(self, samples: Array) -> Array:
        return samples if self.weights is None else self.weights * samples

    def _spectrum(self) -> Array:
        """(column, row) frequencies, as `normal` has them."""
        if self.spectrum is not None:
            return self.spectrum
        ones = jnp.ones(self.trajectory.shape[:-1], jnp.result_type(self.maps.real, jnp.float32))
        kernel = point_spread(self.trajectory, self._weighted(ones) ** 2, self.maps.shape[1:])
        return jnp.fft.fft2(jnp.fft.ifftshift(kernel)).real.T


def each(function: Callable[..., T], *stacks: object) -> T:
    """`vmap`, except that a CPU takes the items in turn, which keeps them in its cache."""
    if jax.default_backend() == "cpu":
        return jax.lax.map(lambda items: function(*items), stacks)  # type: ignore[no-any-return]
    return jax.vmap(function)(*stacks)
