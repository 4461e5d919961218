"""The phase that a field map adds during a long readout."""

import dataclasses
import math
from collections.abc import Callable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator, Planes
from sharpjax.operators.fourier import Fourier, convolution

MOST_SEGMENTS = 96


@pytree
class OffResonance(Operator):
    """`fourier`, of images whose pixels turn by exp(-2 pi i field t) until their sample is taken.

    That factor is interpolated between a few times, Chebyshev's nodes, to about 1e-3. It composes
    as `Fourier` does: `OffResonance(F, field, times) @ Sensitivities(maps)`.

    Attributes:
        fourier: the transform without it.
        field: in hertz, of the image's shape.
        times: in seconds, for each point or for each sample of a shot.
        segments: the number of nodes. It is found from the arrays, except under `jit`.
        spectra: `widen` fills them in; leave them out.
    """

    fourier: Fourier
    field: Array
    times: Array
    segments: int = static(0)
    spectra: Array | None = None

    def __post_init__(self) -> None:
        if self.field.shape != self.fourier.shape:
            raise SharpjaxError(f"The field map is {self.field.shape}: pass {self.fourier.shape}.")
        if not self.segments:
            if any(isinstance(a, jax.core.Tracer) for a in (self.field, self.times)):
                raise SharpjaxError("Under a JAX transformation, give OffResonance its segments.")
            turns = np.ptp(np.asarray(self.field)) * np.ptp(np.asarray(self.times))
            object.__setattr__(self, "segments", segments_for(float(turns)))

    def __call__(self, x: Array) -> Array:
        def term(node: Array, share: Array) -> Array:
            return _times(self.fourier(_times(x, self._turn(node))), share * self._carrier())

        return _total(term, *self._nodes())

    def adjoint(self, y: Array) -> Array:
        def term(node: Array, share: Array) -> Array:
            back = self.fourier.adjoint(_times(y, share * jnp.conj(self._carrier())))
            return _times(back, jnp.conj(self._turn(node)))

        return _total(term, *self._nodes())

    def normal(self, x: Array) -> Array:
        def term(node: Array, spectrum: Array) -> Array:
            F, turn = dataclasses.replace(self.fourier, spectrum=spectrum), self._turn(node)
            return _times(F.normal(_times(x, turn)), jnp.conj(turn))

        return _total(term, self._nodes()[0], self.widen(x).spectra)

    def widen(self, y: Array) -> Self:
        if self.spectra is not None:
            return self
        F = self.fourier
        shares = self._nodes()[1] * (1 if F.weights is None else F.weights[None] ** 2)
        spectra = jax.lax.map(lambda share: convolution(F.points, share, F.shape), shares)
        return dataclasses.replace(self, fourier=F.widen(y), spectra=spectra)

    @property
    def planes(self) -> Planes:
        return self.fourier.planes

    def precondition(self, r: Array, weight: Scalar) -> Array:
        return self.fourier.precondition(r, weight)

    def norm(self, x: Array) -> Array:
        return self.fourier.norm(x)

    def start(self, y: Array) -> Array:
        return self.fourier.start(y) if self.fourier.weights is None else super().start(y)

    def measured(self, y: Array) -> Array:
        return self.fourier.measured(y)

    def noise(self, y: Array) -> Array:
        return self.fourier.noise(y)

    def check(self, y: Array) -> None:
        self.fourier.check(y)

    @property
    def _middle(self) -> Array:
        return (self.field.min() + self.field.max()) / 2

    def _turn(self, time: Array) -> Array:
        return jnp.exp(-2j * np.pi * (self.field - self._middle) * time)

    def _carrier(self) -> Array:
        times = jnp.broadcast_to(self.times, self.fourier.points.shape[:-1])
        return jnp.exp(-2j * np.pi * self._middle * times)

    def _nodes(self) -> tuple[Array, Array]:
        """Their times, and each one's share in each sample."""
        times, count = jnp.broadcast_to(self.times, self.fourier.points.shape[:-1]), self.segments
        middle, half = (times.max() + times.min()) / 2, jnp.ptp(times) / 2 + 1e-12
        angles, orders = np.pi * (np.arange(count) + 0.5) / count, np.arange(count)
        inverse = np.cos(np.outer(angles, orders)) * np.where(orders, 2, 1) / count
        turns = jnp.arccos(jnp.clip((times - middle) / half, -1, 1))
        polynomials = jnp.cos(jnp.tensordot(orders.astype(turns.dtype), turns, 0))
        shares = jnp.tensordot(inverse.astype(turns.dtype), polynomials, 1, precision="highest")
        return middle + half * np.cos(angles).astype(turns.dtype), shares


def segments_for(turns: float) -> int:
    """For pixels whose phases part by this many turns in a readout, which A^H A sees in full."""
    if not (angle := np.pi * turns) + 12 < MOST_SEGMENTS:
        raise SharpjaxError(
            f"The field map turns the phase {turns:.3g} times in a readout, which is too many. "
            "Check that it is in hertz, and set it to zero in air."
        )
    return math.ceil(angle + 2 * angle ** (1 / 3) + 2)


def _times(stack: Array, factor: Array) -> Array:
    return stack * jnp.broadcast_to(factor, stack.shape)


def _total(term: Callable[..., Array], *stacks: Array | None) -> Array:
    like = jax.eval_shape(term, *(stack[0] for stack in stacks))  # type: ignore[index]
    zero = jnp.zeros(like.shape, like.dtype)
    return jax.lax.scan(lambda total, items: (total + term(*items), None), zero, stacks)[0]
