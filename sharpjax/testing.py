"""Conformance checks for operators, priors and solvers: ours run through them, and so can yours.

Each raises an `AssertionError` that names what is wrong.

>>> import jax.numpy as jnp, sharpjax
>>> like = jnp.zeros(6)
>>> sharpjax.testing.check_operator(sharpjax.linear_operator(jnp.cumsum, like), like)
"""

import collections
import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.linalg import abs2, inner, noise_like, ratio
from sharpjax._core.pytree import native
from sharpjax.families.base import Degradation, Family
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.driver import solve

__all__ = ["check_family", "check_operator", "check_prior", "check_solver"]


T = TypeVar("T")

Faults = collections.OrderedDict[str, Array]
"""The relative size of each fault, by its description, in the order in which they are named."""


def check_operator(A: Operator, like: Array, *, tolerance: float = 1e-3) -> None:
    """That A is a linear pytree whose other methods agree with it, on images like `like`."""

    def faults(A: Operator, a: Array, b: Array) -> Faults:
        Aa, Ab = A(a), A(b)
        y = Aa / 2 + noise_like(jax.random.key(3), Aa) * jnp.sqrt(jnp.mean(abs2(Aa)))
        back, factor = A.adjoint(y), 2 - 1j if jnp.iscomplexobj(a) else -2
        _require(back.shape == a.shape, f"its adjoint returns shape {back.shape}, not {a.shape}")
        gain, mismatch = A.norm(a) ** 2, abs(inner(Aa, y) - inner(a, back))
        x = A.data_step(b, y, gain, 30)
        found = Faults()
        found["it is not linear"] = ratio(A(factor * a + b) - factor * Aa - Ab, Aa)
        found["its adjoint is wrong: <A x, y> is not <x, adjoint(y)>"] = mismatch / inner(Aa, Aa)
        found["normal(x) is not adjoint(A(x))"] = ratio(A.normal(a) - A.adjoint(Aa), A.adjoint(Aa))
        found["its norm is too small"] = ratio(A.normal(back), back) / gain - 1.1
        found["data_step misses the minimum"] = ratio(A.normal(x) + gain * (x - b) - back, back)
        return found

    _check(A, Operator, faults, like, tolerance)
    _transforms(A, A.__call__, like)


def check_family(family: Family, A: Operator, like: Array, *, tolerance: float = 1e-3) -> None:
    """That the family draws, for A, a self-adjoint H of norm 1 or less that it can invert."""

    def faults(family: Family, a: Array, b: Array) -> Faults:
        H, found = family.draw(jax.random.key(0), A), Faults()
        _require(isinstance(H, Degradation), f"it draws a {type(H).__name__}, not a Degradation")
        _require(H(a).shape == a.shape, f"H returns shape {H(a).shape}, not {a.shape}")
        found["H is not self-adjoint"] = abs(inner(H(a), b) - inner(a, H(b))) / inner(a, a)
        found["H amplifies"] = H.norm(a) - 1
        found["invert does not undo H"] = jnp.where(H.alpha < 1, ratio(H.invert(H(a)) - a, a), 0)
        return found

    _check(family, Family, faults, like, tolerance)


def check_prior(prior: Prior, A: Operator, like: Array, *, sigma: float = 0.05) -> None:
    """That it restores images like `like`, with H drawn for A, to finite images of their type."""
    _require(hasattr(prior, "family"), f"{type(prior).__name__}: it has no family")

    def restored(prior: Prior, x: Array, n: Array) -> Array:
        H = prior.family.draw(jax.random.key(0), A)
        return offering(prior.restore, H(x) + sigma * n, H, sigma, guess=x)

    def faults(prior: Prior, a: Array, b: Array) -> Faults:
        x = restored(prior, 0.5 + 0.1 * a, b)
        _same_kind(x, a, "restore")
        return Faults(
            {"restore is not finite": _unsound(x), "scale is not above zero": prior.scale(a) <= 0}
        )

    _check(prior, Prior, faults, like, 0)
    _transforms(prior, lambda x: restored(prior, x, x), like)


def check_solver(solver: Solver, A: Operator, prior: Prior, like: Array) -> None:
    """That it runs in the loop, and gives a finite image that fits the data better than none."""

    def solved(solver: Solver, x: Array) -> Array:
        return solve(A(x), A, prior, jax.random.key(0), solver=solver, noise=0.01)

    def faults(solver: Solver, a: Array, b: Array) -> Faults:
        truth = 0.5 + 0.1 * a
        _same_kind(x := solved(solver, truth), truth, "it")
        misfit = ratio(A(x - truth), A(truth))
        return Faults({"it is not finite": _unsound(x), "it does not fit the data": misfit - 0.9})

    _check(solver, Solver, faults, like, 0)
    _transforms(solver, lambda x: solved(solver, x), like)


def _check(
    thing: T, contract: type, faults: Callable[[T, Array, Array], Faults], like: Array, most: float
) -> None:
    a, b = (noise_like(jax.random.key(seed), jnp.asarray(native(like))) for seed in (1, 2))
    with _naming(thing, "jit"):
        _require(isinstance(thing, contract), f"it is no subclass of sharpjax.{contract.__name__}")
        _require(not jax.tree_util.all_leaves([thing]), "its class needs @sharpjax.pytree")
        for fault, size in jax.jit(faults)(thing, a, b).items():
            _require(size <= most, f"{fault} (by {float(size):.2g})")


def _transforms(thing: object, function: Callable[[Array], Array], like: Array) -> None:
    batch = jnp.stack([jnp.asarray(native(like))] * 2)
    with _naming(thing, "vmap and grad"):
        jax.eval_shape(jax.vmap(jax.grad(lambda x: jnp.sum(abs2(function(x))))), batch)


@contextlib.contextmanager
def _naming(thing: object, transformation: str) -> Iterator[None]:
    try:
        yield
    except AssertionError as fault:
        raise AssertionError(f"{type(thing).__name__}: {fault}.") from None
    except Exception as error:
        raise AssertionError(
            f"{type(thing).__name__} fails under {transformation}; a field that decides a shape or "
            f"a branch must be sharpjax.static(). {type(error).__name__}: {error}"
        ) from error


def _same_kind(x: Array, like: Array, what: str) -> None:
    same = (x.shape, x.dtype) == (like.shape, like.dtype)
    _require(same, f"{what} returns {x.dtype} {x.shape}, not {like.dtype} {like.shape}")


def _unsound(x: Array) -> Array:
    return jnp.mean(~jnp.isfinite(x))


def _require(holds: bool | Array, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)
