"""The multi-coil MRI operator for samples that lie anywhere: spokes, spirals and the like."""

import dataclasses
from typing import Self

import jax.numpy as jnp
from jax import Array

from sharpjax._core.control import each
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, inner, safe_divide
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator, Planes
from sharpjax.operators.fourier import Fourier
from sharpjax.operators.nufft import density_weights
from sharpjax.operators.sensitivities import Sensitivities


@pytree
class NonCartesianMRI(Operator):
    """`Fourier(trajectory, shape, weights) @ Sensitivities(maps)`, a coil at a time.

    Attributes:
        trajectory: (shot, sample, 2 or 3). The samples are then (coil, shot, sample).
        maps: (coil, row, column), or (coil, x, y, z) for a volume.
        weights: as in `Fourier`, and so is `spectrum`.
    """

    trajectory: Array
    maps: Array
    weights: Array | None = None
    spectrum: Array | None = None

    @property
    def fourier(self) -> Fourier:
        if self.maps.ndim not in (3, 4):
            raise SharpjaxError(f"The maps have shape {self.maps.shape}: pass (coil, row, column).")
        return Fourier(self.trajectory, self.maps.shape[1:], self.weights, self.spectrum)

    def __call__(self, x: Array) -> Array:
        return self.fourier(Sensitivities(self.maps)(x))

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        return each(lambda S, one: jnp.conj(S) * self.fourier.adjoint(one), self.maps, y).sum(0)

    def normal(self, x: Array) -> Array:
        F = self.fourier.widen(x)
        return each(lambda S: jnp.conj(S) * F.normal(Sensitivities(S[None])(x)[0]), self.maps).sum(
            0
        )

    @property
    def planes(self) -> Planes:
        return self.fourier.planes

    def precondition(self, r: Array, weight: Scalar) -> Array:
        gain = Sensitivities(self.maps).norm(r) ** 2
        return self.fourier.precondition(r, safe_divide(weight, gain))

    def widen(self, y: Array) -> Self:
        return dataclasses.replace(self, spectrum=self.fourier.widen(y).spectrum)

    def start(self, y: Array) -> Array:
        """The gridded image. Weights that were given are taken to compensate the density."""
        if self.weights is None:
            root = jnp.sqrt(density_weights(self.trajectory, self.maps.shape[1:]))
            return NonCartesianMRI(self.trajectory, self.maps, root).start(root[None] * y)
        back = self.adjoint(y)
        return back * safe_divide(inner(back, back), inner(back, self.normal(back)))

    def norm(self, x: Array) -> Array:
        """A bound: the product of the two norms."""
        return self.fourier.norm(x) * Sensitivities(self.maps).norm(x)

    def noise(self, y: Array) -> Array:
        return self.fourier.noise(y)

    def measured(self, y: Array) -> Array:
        return self.fourier.measured(y)

    def check(self, y: Array) -> None:
        self.fourier.check_arrays()
        expected = (len(self.maps), *self.trajectory.shape[:-1])
        if y.shape != expected:
            raise SharpjaxError(
                f"k-space has shape {y.shape} but the maps and the trajectory call for (coil, "
                f"shot, sample) = {expected}. Pass one slice, and use jax.vmap for several."
            )
