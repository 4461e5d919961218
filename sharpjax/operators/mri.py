"""The Cartesian multi-coil MRI operator."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg, row_inner
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import root_sum_of_squares
from sharpjax._core.linalg import Scalar, abs2, fft2c, ifft2c, inner, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import VOLUME, Operator, Planes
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

    For a volume, the mask has three axes, of which any may be 1 long, and so have the maps and the
    image: (coil, readout, phase, partition).
    """

    mask: Array
    maps: Array

    def __post_init__(self) -> None:
        # More coils than there can be sets: the mask is that of a volume's two phase axes.
        maps, mask = jnp.shape(self.maps), jnp.shape(self.mask)
        if len(mask) == 2 and (len(maps) == 5 or (len(maps) == 4 and maps[0] > MOST_SETS)):
            object.__setattr__(self, "mask", self.mask[None])

    def __call__(self, x: Array) -> Array:
        coils = self._expand(x)
        return self._weights(coils) * fft2c(coils, self._axes)

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        return self._combine(ifft2c(self._weights(y) * y, self._axes))

    @property
    def planes(self) -> Planes:
        return VOLUME * (len(self._axes) == 3)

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
        if not self._has_sets:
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
        y, maps = self.measured(y), self.maps
        if len(self._axes) == 3:  # One plane across the readout will do.
            y, maps = ifft2c(y, (1,))[:, y.shape[1] // 2], maps[..., y.shape[1] // 2, :, :]
        return jnp.asarray(cautious_noise(y, maps), y.real.dtype)

    def check(self, y: Array) -> None:
        self._check_arrays()
        if y.shape != (expected := self.maps.shape[self._has_sets :]):
            raise SharpjaxError(
                f"k-space has shape {y.shape} but the maps call for (coil, readout, phase) = "
                f"{expected}. Pass one slice, and use jax.vmap for several."
            )

    def check_values(self, y: np.ndarray) -> None:
        mask, power = np.asarray(self.mask), root_sum_of_squares(y) ** 2
        if mask.dtype.kind in "iu" and mask.max() > 1:
            raise SharpjaxError(f"The mask holds {mask.max()}. Pass mask > 0, or float weights.")
        used = np.broadcast_to(mask != 0, power.shape)
        # A symmetric phantom can have exact zeros, but not whole lines of them.
        empty = used & (power == 0)
        lines = [empty.all(axis, where=used) & used.any(axis) for axis in range(used.ndim)]
        if power.any() and (empty.sum() > 0.5 * used.sum() or max(map(np.mean, lines)) > 0.1):
            raise SharpjaxError(
                f"y is zero at {empty.sum() / used.sum():.0%} of the samples that the mask calls "
                "measured. Pass the mask (y != 0).any(0)."
            )
        inner = [abs(np.arange(n) - n // 2) < n / 4 for n in power.shape]
        for axis, middle in enumerate(inner):
            profile = np.moveaxis(power * used, axis, 0).reshape(len(middle), -1).sum(1)
            if len(middle) >= 16 and profile[[0, 1, -1]].sum() > 3 * profile[middle].sum() > 0:
                raise SharpjaxError(
                    "y is strongest at its edge, so it is not centred. Pass np.fft.fftshift of it "
                    "and of the mask, along the axes of k-space."
                )

    @property
    def _axes(self) -> tuple[int, ...]:
        return (-3, -2, -1) if self.mask.ndim == 3 else (-2, -1)

    @property
    def _has_sets(self) -> bool:
        return self.maps.ndim == len(self._axes) + 2

    def _check_arrays(self) -> None:
        space = self.maps.shape[-len(self._axes) :]
        if self.maps.ndim - len(self._axes) not in (1, 2):
            raise SharpjaxError(
                f"The maps have shape {self.maps.shape}: pass (coil, readout, phase) or "
                "(set, coil, readout, phase); for a volume, one axis more and a mask of three."
            )
        if self._has_sets and len(self.maps) > 2 and not _are_sets(self.maps):
            raise SharpjaxError(
                f"The maps have shape {self.maps.shape}, and are not orthogonal sets. For a 3-D "
                "scan give the mask three axes, as mask[None]; for several slices use jax.vmap."
            )
        fits = self.mask.ndim == 3 and all(map(lambda m, n: m in (1, n), self.mask.shape, space))
        if not fits and self.mask.shape not in (space[-1:], space):
            raise SharpjaxError(
                f"The mask has shape {self.mask.shape}: pass (phase,) = {space[-1:]} "
                f"or (readout, phase) = {space}."
            )

    def _weights(self, like: Array) -> Array:
        weights = jnp.asarray(self.mask, like.real.dtype)
        return weights.reshape((1,) * (like.ndim - weights.ndim) + weights.shape)

    def _normal(self, x: Array) -> Array:
        # F^H P F is a circular convolution: it needs no image shifts, and for a mask along one
        # axis no transform along the other.
        coils = self._expand(x)
        axes = tuple(a for a in range(-self.mask.ndim, 0) if self.mask.shape[a] > 1) or (-1,)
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
        expected = self.maps.shape[: self._has_sets] + self.maps.shape[-len(self._axes) :]
        if x.shape != expected:
            raise SharpjaxError(f"The image has shape {x.shape}: the maps call for {expected}.")

    def _expand(self, x: Array) -> Array:
        self._check_image(x)
        coils = self.maps * jnp.expand_dims(x, int(self._has_sets))
        return coils.sum(0) if self._has_sets else coils

    def _combine(self, coils: Array) -> Array:
        coils = coils[None] if self._has_sets else coils
        return jnp.sum(jnp.conj(self.maps) * coils, int(self._has_sets))


def _are_sets(maps: Array) -> bool:
    """Whether the first axis can count ESPIRiT's sets. Under `jit` only its length can tell."""
    if len(maps) > min(MOST_SETS, maps.shape[1]):
        return False
    if isinstance(maps, jax.core.Tracer):
        return True
    first, second = np.asarray(maps)[:2]
    return bool(abs(np.sum(first.conj() * second, 0)).sum() <= 0.5 * np.sum(abs(first) ** 2))
