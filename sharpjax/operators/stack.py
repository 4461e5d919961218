"""Operators side by side: the frames of a series, or the planes of a volume."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg
from sharpjax._core.control import each
from sharpjax._core.dense import eigenvalues
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, einsum, inner, safe_divide, safe_sqrt
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator, Planes

START_ITERATIONS = 12
STIFFNESS = 1e-3  # The weight of a course's curvature. A tenth of it gives the same images.
USUAL_SHARE = 0.2  # Of k-space in one frame. It sets only how soon the start converges.
UNLIKE = 0.3  # Echoes whose phase turns by over about 30 degrees each do not change slowly.
T = TypeVar("T")


@pytree
class Stack(Operator):
    """Images and measurements have a first axis, with an operator for each place on it.

    Make one with `Stack.of(operators, series="time")`.

    Attributes:
        own: the arrays in which the operators differ, stacked, and None for the others.
        shared: those others.
    """

    own: Operator
    shared: Operator
    series: str = static("")
    planes: Planes = static(())

    @classmethod
    def of(cls, operators: Sequence[Operator], series: str = "", planes: Planes = ()) -> Self:
        """They must be of one kind and shape. `series` and `planes` are as in `Operator`."""

        def same(arrays: tuple[Array, ...]) -> bool:
            return all(array is arrays[0] for array in arrays)

        def stacked(*arrays: Array) -> object:
            traced = any(isinstance(array, jax.core.Tracer) for array in arrays)
            return None if same(arrays) else (jnp if traced else np).stack(arrays)

        shared = jax.tree.map(lambda *arrays: arrays[0] if same(arrays) else None, *operators)
        return cls(jax.tree.map(stacked, *operators), shared, series, planes)

    def __call__(self, x: Array) -> Array:
        return self._each(lambda A, x: A(x), x)

    def adjoint(self, y: Array) -> Array:
        return self._each(lambda A, y: A.adjoint(y), y)

    def normal(self, x: Array) -> Array:
        return self._each(lambda A, x: A.normal(x), x)

    def precondition(self, r: Array, weight: Scalar) -> Array:
        return self._each(lambda A, r: A.precondition(r, weight), r)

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
        def step(A: Operator, z: Array, y: Array, back: Array, guess: Array) -> Array:
            return A.data_step(z, y, weight, iterations, back=back, guess=guess)

        back = self.adjoint(y) if back is None else back
        return self._each(step, z, y, back, z if guess is None else guess)

    def norm(self, x: Array) -> Array:
        return self._each(lambda A, x: A.norm(x), x).max()

    def start(self, y: Array) -> Array:
        """Each one's own; or of a series, the slowly changing one that fits all the frames.

        Interleaved sampling turns what changes slowly into ghosts that change quickly. A prior
        takes such ghosts for anatomy once they are there, so the start must have none.
        """
        if self.series == "time":
            return self._slowest(y)
        own = self._each(lambda A, y: A.start(y), y)
        if self.series != "echo":
            return own
        steps = jnp.diff(slow := self._slowest(y), axis=0)
        return jnp.where(inner(steps, steps) < UNLIKE * inner(slow, slow), slow, own)

    def _slowest(self, y: Array) -> Array:
        back, bends = self.adjoint(y), np.arange(len(y))
        gain = safe_divide(inner(back, self.normal(back)), inner(back, back))
        cosines = np.cos(np.pi * np.outer(bends + 0.5, bends) / len(y))
        ridge = np.float32(STIFFNESS * (1 + bends) ** 4.0)
        scale = (USUAL_SHARE + ridge) ** -0.5  # It evens out the system's diagonal.
        courses = Subspace(jnp.float32(cosines / np.linalg.norm(cosines, axis=0) * scale))

        def system(c: Array) -> Array:
            penalty = gain * np.expand_dims(ridge * scale**2, tuple(range(1, c.ndim)))
            return courses.adjoint(self.normal(courses(c))) + penalty * c

        return courses(cg(system, courses.adjoint(back), START_ITERATIONS))

    def widen(self, y: Array) -> Self:
        def own(A: Operator, y: Array) -> Operator:
            return _merged(lambda shared, a: a if shared is None else None, self.shared, A.widen(y))

        return dataclasses.replace(self, own=self._each(own, y))

    def measured(self, y: Array) -> Array:
        return self._each(lambda A, y: A.measured(y), y)

    def noise(self, y: Array) -> Array | None:
        levels = self._each(lambda A, y: A.noise(y), y)
        return None if levels is None else jnp.median(levels)

    def _each(self, function: Callable[..., T], *stacks: Array) -> T:
        def one(own: Operator, *items: Array) -> T:
            return function(_merged(lambda a, b: b if a is None else a, self.shared, own), *items)

        return each(one, self.own, *stacks)


def _merged(function: Callable[..., object], shared: Operator, other: Operator) -> Operator:
    return jax.tree.map(function, shared, other, is_leaf=lambda a: a is None)  # type: ignore[no-any-return]


@pytree
class Subspace(Operator):
    """From coefficients (component, ...) to frames (frame, ...), by `basis` (frame, component).

    With orthonormal columns, noise is alike in both. `A @ Subspace(basis)` solves for them.

    >>> import jax.numpy as jnp, sharpjax
    >>> sharpjax.Subspace(jnp.array([[1.0], [2.0]]))(jnp.array([[3.0]])).tolist()
    [[3.0], [6.0]]
    """

    basis: Array

    def __call__(self, x: Array) -> Array:
        if self.basis.shape[1:] != x.shape[:1]:
            raise SharpjaxError(
                f"The basis is {self.basis.shape}, for {len(x)} images: pass (frame, component)."
            )
        return einsum("tj,j...->t...", self.basis, x)

    def adjoint(self, y: Array) -> Array:
        return einsum("tj,t...->j...", jnp.conj(self.basis), y)

    def norm(self, x: Array) -> Array:
        return safe_sqrt(eigenvalues(einsum("tj,tk->jk", jnp.conj(self.basis), self.basis))[-1])

    @property
    def series(self) -> str:
        return "component"
