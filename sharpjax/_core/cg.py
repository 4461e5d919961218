"""Conjugate gradients, for a number of iterations or to a tolerance."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.control import anywhere, repeat
from sharpjax._core.linalg import (
    Map,
    Scalar,
    inner,
    peak,
    safe_divide,
)
from sharpjax._core.pytree import pytree, static

Inner = Callable[[Array, Array], Array]


def row_inner(a: Array, b: Array) -> Array:
    """`inner` for each row of images (..., row, column), in a shape that broadcasts with them."""
    return jnp.sum((jnp.conj(a) * b).real, (*range(a.ndim - 2), a.ndim - 1), keepdims=True)


CHUNK = 8


@pytree
class Until:
    """Iterate until the residual has fallen by the factor `tolerance`, or `most` times.

    A gradient is that of the iterations that were made. If `implicit`, it is that of the exact
    solution instead, found to the same tolerance, which takes less time and memory.
    """

    tolerance: Scalar
    most: int = static(48)
    implicit: bool = static(False)


Iterations = int | Until


class CGState(NamedTuple):
    solution: Array
    residual: Array
    direction: Array
    product: Array  # of the residual and its preconditioned form


def _unchanged(x: Array) -> Array:
    return x


def cg_start(residual: Array, precondition: Map = _unchanged, inner: Inner = inner) -> CGState:
    z = precondition(residual)
    return CGState(jnp.zeros_like(residual), residual, z, inner(residual, z))


def cg_step(
    apply: Map,
    state: CGState,
    precondition: Map = _unchanged,
    inner: Inner = inner,
    active: Array | bool = True,
) -> CGState:
    """One iteration. Where `active` is false, the solution and its residual stay as they are."""
    d, r, p, rr = state
    q = apply(p)
    step = active * safe_divide(rr, inner(p, q))
    d, r = d + step * p, r - step * q
    z = precondition(r)
    new = inner(r, z)
    return CGState(d, r, z + active * safe_divide(new, rr) * p, new)


def cg(
    apply: Map,
    residual: Array,
    iterations: Iterations,
    precondition: Map = _unchanged,
    inner: Inner = inner,
) -> Array:
    """Solve apply(d) = residual by conjugate gradients from zero. `apply` is positive definite.

    If it treats each row alone, `row_inner` gives each row its own step sizes and its own end.
    """

    def solve(apply: Map, residual: Array) -> Array:
        size = peak(residual)
        state = cg_start(residual / size, precondition, inner)
        step = functools.partial(cg_step, apply, precondition=precondition, inner=inner)
        if isinstance(iterations, Until):
            return size * _to_tolerance(step, state, iterations).solution
        return size * repeat(step, state, iterations).solution

    if isinstance(iterations, Until) and iterations.implicit:
        # Transposing does not conjugate, and `apply` is Hermitian.
        def transposed(_: Map, b: Array) -> Array:
            return jnp.conj(solve(apply, jnp.conj(b)))

        return jax.lax.custom_linear_solve(apply, residual, solve, transposed)
    return solve(apply, residual)


def _to_tolerance(step: Callable[..., CGState], first: CGState, until: Until) -> CGState:
    goal = jax.lax.stop_gradient(jnp.maximum(until.tolerance**2 * first.product, 1e-12))

    def advance(state: CGState) -> CGState:
        return step(state, active=state.product > goal)

    def unfinished(state: CGState) -> Array:
        return jnp.any(state.product > goal)

    if until.implicit:
        return jax.lax.while_loop(
            lambda pair: (pair[0] < until.most) & unfinished(pair[1]),
            lambda pair: (pair[0] + 1, advance(pair[1])),
            (0, first),
        )[1]

    def if_needed(work: Callable[[CGState], CGState]) -> Callable[[CGState], CGState]:
        def guarded(state: CGState) -> CGState:
            return jax.lax.cond(anywhere(unfinished(state)), work, lambda same: same, state)

        return jax.checkpoint(guarded, prevent_cse=False)

    # In chunks, so that the iterations left out cost next to nothing.
    chunk = if_needed(lambda state: repeat(if_needed(advance), state, CHUNK))
    return repeat(chunk, first, -(-until.most // CHUNK))
