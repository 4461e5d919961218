"""The Cartesian multi-coil MRI operator."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg, row_inner
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, fft2c, ifft2c, inner, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator
from sharpjax.operators.centre_noise import cautious_noise

BLOCK_ROWS = 8
MOST_SETS = 4


@pytree
class MRI(Operator):
    """A = P F S: coil maps S, a centred orthonormal FFT F and a sampling mask P.

    Attributes:
        mask: (phase,) or (readout, phase); boolean, or real weights. The first is faster.
        maps: (coil, readout, phase) for an image (readout, phase), or
            (set, coil, readout, phase) for an image (set, readout, phase).
    """

    mask: Array
    maps: Array

    def __call__(self, x: Array) -> Array:
        coils = self._expand(x)
        return self._weights(coils) * fft2c(coils)

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        return self._combine(ifft2c(self._weights(y) * y))

    def normal(self, x: Array) -> Array:
        return self._in_blocks(MRI._normal, x)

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
        back = self.adjoint(y) if back is None else back
        guess = z if guess is None else guess

        def improve(A: MRI, target: Array, x: Array) -> Array:
            return x + A._solve(1.0, weight, target - A._normal(x) - weight * x, iterations)

        return self._in_blocks(improve, back + weight * z, guess)

    def solve_normal(
        self, gain: Scalar, weight: Scalar, target: Array, iterations: Iterations
    ) -> Array:
        """Solve (gain A^H A + weight I) x = target by conjugate gradients."""
        return self._in_blocks(lambda A, b: A._solve(gain, weight, b, iterations), target)

    def norm(self, x: Array) -> Array:
        """The largest root sum of squares of the maps, and more where their sets overlap."""
        if self.maps.ndim == 3:
            return safe_sqrt(jnp.max(jnp.sum(abs2(self.maps), 0)))
        overlaps = jnp.sum(jnp.conj(self.maps)[:, None] * self.maps[None], 2)
        return safe_sqrt(jnp.max(jnp.sum(jnp.abs(overlaps), 1)))

    def start(self, y: Array) -> Array:
        """The zero-filled image."""
        back = self.adjoint(y)
        return back * safe_divide(1.0, self.norm(back) ** 2, 1e-30)

    def measured(self, y: Array) -> Array:
        return jnp.where(self._weights(y) != 0, y, 0)

    def noise(self, y: Array) -> Array:
        return jnp.asarray(cautious_noise(self.measured(y), self.maps), y.real.dtype)

    def check(self, y: Array) -> None:
        self._check_arrays()
        if y.shape != self.maps.shape[-3:]:
            raise SharpjaxError(
                f"k-space has shape {y.shape} but the maps call for (coil, readout, phase) = "
                f"{self.maps.shape[-3:]}. Pass one slice, and use jax.vmap for several."
            )

    def _check_arrays(self) -> None:
        if self.maps.ndim not in (3, 4):
            raise SharpjaxError(
                f"The maps have shape {self.maps.shape}: pass (coil, readout, phase) or "
                "(set, coil, readout, phase)."
            )
        if self.maps.ndim == 4 and len(self.maps) > 2 and not _are_sets(self.maps):
            raise SharpjaxError(
                f"The maps have shape {self.maps.shape}, and are not orthogonal sets: they look "
                "like those of a 3-D scan or of several slices. Transform along the readout and "
                "pass one plane's (coil, readout, phase), with jax.vmap for the rest."
            )
        if self.mask.shape not in (self.maps.shape[-1:], self.maps.shape[-2:]):
            raise SharpjaxError(
                f"The mask has shape {self.mask.shape}: pass (phase,) = {self.maps.shape[-1:]} "
                f"or (readout, phase) = {self.maps.shape[-2:]}."
            )

    def _weights(self, like: Array) -> Array:
        weights = jnp.asarray(self.mask, like.real.dtype)
        return weights.reshape((1,) * (3 - weights.ndim) + weights.shape)

    def _normal(self, x: Array) -> Array:
        # F^H P F is a circular convolution: it needs no image shifts, and for a mask along one
        # axis no transform along the other.
        coils = self._expand(x)
        axes = (-2, -1)[-self.mask.ndim :]
        weights = jnp.fft.ifftshift(self._weights(coils) ** 2, axes)
        return self._combine(jnp.fft.ifftn(weights * jnp.fft.fftn(coils, axes=axes), axes=axes))

    def _solve(self, gain: Scalar, weight: Scalar, target: Array, iterations: Iterations) -> Array:
        target = target.astype(jnp.result_type(target, self.maps, jnp.complex64))
        product = row_inner if self.mask.ndim == 1 else inner
        return cg(lambda x: gain * self._normal(x) + weight * x, target, iterations, inner=product)

    def _in_blocks(self, function: Callable[..., Array], *images: Array) -> Array:
        """function(self, *images). A mask along one axis leaves the rows independent, so a CPU
        takes a few at a time, whose coil images stay in its cache."""
        self._check_image(images[0])
        rows = self.maps.shape[-2]
        if self.mask.ndim > 1 or rows <= 8 * BLOCK_ROWS or jax.default_backend() != "cpu":
            return function(self, *images)

        def block(first: Array) -> Array:
            maps, *parts = (
                jax.lax.dynamic_slice_in_dim(a, first, BLOCK_ROWS, -2) for a in (self.maps, *images)
            )
            return function(MRI(self.mask, maps), *parts)

        # The last block may overlap the one before it.
        firsts = np.minimum(np.arange(0, rows, BLOCK_ROWS), rows - BLOCK_ROWS)
        out = jnp.moveaxis(jax.lax.map(block, firsts), 0, -3)
        out = out.reshape(*out.shape[:-3], -1, out.shape[-1])
        whole = rows - rows % BLOCK_ROWS
        return jnp.concatenate([out[..., :whole, :], out[..., whole + -rows % BLOCK_ROWS :, :]], -2)

    def _check_image(self, x: Array) -> None:
        self._check_arrays()
        expected = self.maps.shape[:-3] + self.maps.shape[-2:]
        if x.shape != expected:
            raise SharpjaxError(f"The image has shape {x.shape}: the maps call for {expected}.")

    def _expand(self, x: Array) -> Array:
        self._check_image(x)
        coils = self.maps * jnp.expand_dims(x, -3)
        return coils.sum(0) if coils.ndim == 4 else coils

    def _combine(self, coils: Array) -> Array:
        return jnp.sum(jnp.conj(self.maps) * (coils[None] if self.maps.ndim == 4 else coils), -3)


def _are_sets(maps: Array) -> bool:
    """Whether the first axis can count ESPIRiT's sets. Under `jit` only its length can tell."""
    if len(maps) > min(MOST_SETS, maps.shape[1]):
        return False
    if isinstance(maps, jax.core.Tracer):
        return True
    first, second = np.asarray(maps)[:2]
    return bool(abs(np.sum(first.conj() * second, 0)).sum() <= 0.5 * np.sum(abs(first) ** 2))
