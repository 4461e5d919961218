"""The operator of a series: frames that share their coil maps, each sampled in its own way."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator
from sharpjax.operators.mri import MRI
from sharpjax.operators.noncartesian import NonCartesianMRI, T, each

START_ITERATIONS, START_WEIGHT = 5, 0.02

Frame = MRI | NonCartesianMRI


@pytree
class Frames(Operator):
    """Images and measurements have a leading axis of frames. So have the arrays of `samplings`,
    which are the frames' operators without their `maps`."""

    samplings: Frame
    maps: Array

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> Self:
        if len({A.mask.ndim for A in frames if isinstance(A, MRI)}) > 1:
            plane = frames[0].maps.shape[-2:]
            frames = [MRI(np.broadcast_to(A.mask, plane), A.maps) for A in frames]  # type: ignore[arg-type, union-attr]
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *map(_bare, frames))
        return cls(stacked, frames[0].maps)

    def __call__(self, x: Array) -> Array:
        return self._each(lambda A, x: A(x), x)

    def adjoint(self, y: Array) -> Array:
        return self._each(lambda A, y: A.adjoint(y), y)

    def normal(self, x: Array) -> Array:
        return self._each(lambda A, x: A.normal(x), x)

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
        def step(A: Frame, z: Array, y: Array, back: Array, guess: Array) -> Array:
            return A.data_step(z, y, weight, iterations, back=back, guess=guess)

        back = self.adjoint(y) if back is None else back
        return self._each(step, z, y, back, z if guess is None else guess)

    def norm(self, x: Array) -> Array:
        return self._each(lambda A, x: A.norm(x), x).max()

    def start(self, y: Array) -> Array:
        """In every frame, the one still image that fits all the frames."""
        back = self.adjoint(y)

        def pooled(x: Array) -> Array:
            return self._each(lambda A: A.normal(x)).sum(0) + START_WEIGHT * x

        return jnp.broadcast_to(cg(pooled, back.sum(0), START_ITERATIONS), back.shape)

    def widen(self, y: Array) -> Self:
        return dataclasses.replace(self, samplings=self._each(lambda A, y: _bare(A.widen(y)), y))

    def _each(self, function: Callable[..., T], *stacks: Array) -> T:
        def one(sampling: Frame, *items: Array) -> T:
            return function(dataclasses.replace(sampling, maps=self.maps), *items)

        return each(one, self.samplings, *stacks)


def _bare(A: Frame) -> Frame:
    return dataclasses.replace(A, maps=None)  # type: ignore[arg-type]
