"""`solve` and `run`: scale the problem, scan a solver over it, and check the result."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, inner, noise_like, peak, safe_divide, safe_sqrt
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.priors.networks.convolution import inside_loop
from sharpjax.solvers.base import Problem, Solver
from sharpjax.solvers.choice import method

RUNAWAY = 1e4


class Trace(NamedTuple):
    """One value for each step. The last residual and PSNR are those of the result.

    Attributes:
        residual: |A x - y| / |y|.
        change: the length of the step over the length of x.
        psnr: of x (its magnitude, if complex) against the reference, whose maximum is the peak;
            None without a reference.
    """

    residual: Array
    change: Array
    psnr: Array | None


class Result(NamedTuple):
    """The image, the trace, and the noise level that was used (None if none was needed)."""

    image: Array
    trace: Trace
    noise: Array | None


def solve(
    y: ArrayLike,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
    strength: Scalar = 1.0,
) -> Array:
    """Reconstruct x from y = A x + noise. Pure: it works under `jit`, `vmap` and `grad`.

    Args:
        y: the measurements of one image, in any units for MRI and in 0..1 for photographs.
        A: the operator, such as `MRI(mask, maps)`.
        prior_params: the prior, such as `load_prior("mri")`.
        key: a JAX random key. The same key gives the same image.
        solver: `FastShaRP()` by default; `ShaRP()` for the paper's Algorithm 1; or a baseline, by
            its name or from `method`.
        noise: the standard deviation of each real component of the noise, in the units of y.
            By default it is estimated from y.
        strength: above 1 smooths more, and below 1 less.

    Raises:
        SharpjaxError: for bad input or a solve that diverged. Under a JAX transformation values
            cannot be inspected, so those that are at fault give an image of NaN.
    """
    return _checked(y, A, prior_params, key, solver, noise, strength, None, traced=False)[0]


def run(
    y: ArrayLike,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
    strength: Scalar = 1.0,
    reference: ArrayLike | None = None,
) -> Result:
    """`solve`, with a trace of each step. A `reference` image adds its PSNR to the trace."""
    return Result(*_checked(y, A, prior_params, key, solver, noise, strength, reference, True))


def _checked(
    y: ArrayLike,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver | str | None,
    noise: Scalar | None,
    strength: Scalar,
    reference: ArrayLike | None,
    traced: bool,
) -> tuple[Array, Trace, Array | None]:
    if solver is None or isinstance(solver, str):
        solver = method("fast" if solver is None else solver)
    for name, value, kind, example in (
        ("A", A, Operator, "sharpjax.MRI(mask, maps)"),
        ("prior_params", prior, Prior, 'sharpjax.load_prior("mri")'),
        ("solver", solver, Solver, "sharpjax.ShaRP()"),
    ):
        if not isinstance(value, kind):
            raise SharpjaxError(f"{name} is a {type(value).__name__}: pass, say, {example}.")
    y = jnp.asarray(y)
    if not jnp.issubdtype(y.dtype, jnp.inexact):
        raise SharpjaxError(f"y holds {y.dtype}: pass floating point, in 0..1 for a photograph.")
    A.check(y)
    solver = solver.tuned(prior)
    if solver.steps < 1:
        raise SharpjaxError(f"steps is {solver.steps}: take at least one.")
    for name, arrays in (("y", y), ("The operator", A)):
        if any(_surely(~jnp.isfinite(leaf).all()) for leaf in jax.tree.leaves(arrays)):
            raise SharpjaxError(f"{name} holds NaN or infinite values. Set them to zero.")
    if noise is not None and _surely(~(jnp.isfinite(noise) & (noise >= 0))):
        raise SharpjaxError(f"noise is {noise}: pass a standard deviation, zero or more.")
    if _surely(~(jnp.isfinite(strength) & (strength > 0))):
        raise SharpjaxError(f"strength is {strength}: pass a number above zero, such as 1.")
    result = _drive(y, A, prior, key, solver, noise, strength, reference, traced=traced)
    if _surely(jnp.isnan(result[0]).any()):
        raise SharpjaxError(
            "The solve diverged. Lower the solver's step size or the strength, or leave them at "
            "their defaults."
        )
    return result  # type: ignore[no-any-return]


def _surely(condition: Array) -> bool:
    return not isinstance(condition, jax.core.Tracer) and bool(condition)


@jax.jit(static_argnames="traced")
def _drive(
    y: Array,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver,
    noise: Scalar | None,
    strength: Scalar,
    reference: Array | None,
    traced: bool,
) -> tuple[Array, Trace | None, Scalar | None]:
    y, A = A.measured(y), A.widen(y)
    size = peak(y)
    start = A.start(y / size) * size
    scale = prior.scale(start)
    noise = A.noise(y) if noise is None else noise
    unit = jnp.where(scale == 0, 1, scale)
    y, start = y / unit, start / unit
    norm = A.norm(start)
    norm = jnp.where(norm == 0, 1, norm)
    level = None if noise is None else noise / unit / norm
    probe = noise_like(jax.random.key(0), y)
    passband = _ratio(A.adjoint(probe), probe) / norm
    strength = strength * prior.defaults(solver.name).get("strength", 1.0)
    problem = Problem(A, y, A.adjoint(y), start, norm**2, passband, level, prior, strength)
    if reference is not None and reference.shape != A.crop(start).shape:
        raise SharpjaxError(
            f"The reference has shape {reference.shape}: pass the image's, {A.crop(start).shape}."
        )

    def describe(x: Array, before: Array) -> Trace | None:
        if not traced:
            return None
        psnr = None if reference is None else _psnr(A.crop(x), reference / unit)
        return Trace(_ratio(A(x) - y, y), _ratio(x - before, x), psnr)

    def advance(state: Any, inputs: tuple[Array, Array]) -> tuple[Any, Trace | None]:
        new = solver.step(problem, state, *inputs)
        return new, describe(solver.image(new), solver.image(state))

    inputs = (jnp.arange(solver.steps), jax.random.split(key, solver.steps))
    with inside_loop():
        # Rematerialised, so a gradient holds one step's activations at a time.
        body = jax.checkpoint(advance, prevent_cse=False)
        state, trace = jax.lax.scan(body, solver.init(problem), inputs)
    x = solver.finish(problem, state)
    if trace is not None and (final := describe(x, x)) is not None:
        ended = jax.tree.map(lambda series, last: series.at[-1].set(last), trace, final)
        trace = ended._replace(change=trace.change)
    sound = jnp.all(abs2(x) < (RUNAWAY * jnp.maximum(peak(start), 1)) ** 2)
    return jnp.where(sound, A.crop(x) * scale, jnp.nan), trace, noise


def _ratio(a: Array, b: Array) -> Array:
    return safe_sqrt(safe_divide(inner(a, a), inner(b, b)))


def _psnr(x: Array, reference: Array) -> Array:
    if jnp.iscomplexobj(x):
        x, reference = safe_sqrt(abs2(x)), jnp.abs(reference)
    return 10 * jnp.log10(jnp.max(reference) ** 2 / jnp.mean((x - reference) ** 2))
