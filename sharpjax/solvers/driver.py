"""`solve` and `run`: check the arguments, run the loop, and check its result."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import native
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import method
from sharpjax.solvers.loop import drive
from sharpjax.solvers.result import Result


def solve(
    y: ArrayLike,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
    strength: Scalar = 1.0,
    start: ArrayLike | None = None,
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
        start: the image to start from, in place of the operator's first guess.

    Raises:
        SharpjaxError: for bad input or a solve that diverged. Under a JAX transformation values
            cannot be inspected, so those that are at fault give an image of NaN.

    >>> import jax, jax.numpy as jnp, sharpjax
    >>> truth = jnp.full((16, 16, 3), 0.5)
    >>> A = sharpjax.linear_operator(lambda x: x[:, ::2], truth)  # every second column
    >>> blur = sharpjax.denoiser_prior(lambda x, sigma: (x + x.mean()) / 2)
    >>> x = sharpjax.solve(A(truth), A, blur, jax.random.key(0), noise=0.0)
    >>> bool(abs(x - truth).max() < 0.02)
    True
    """
    return checked(y, A, prior_params, key, solver, noise, strength, start).image


def run(
    y: ArrayLike,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
    strength: Scalar = 1.0,
    start: ArrayLike | None = None,
    reference: ArrayLike | None = None,
) -> Result:
    """`solve`, with the number of steps and a trace of each. It warns if the run had not settled.

    A `reference` image adds its PSNR to the trace.
    """
    result = checked(y, A, prior_params, key, solver, noise, strength, start, reference, True)
    if isinstance(result.steps, jax.core.Tracer):
        return result
    if _surely(~result.settled):
        warnings.warn(
            f"The solve had not settled after {result.steps} steps. Give the solver more steps.",
            stacklevel=2,
        )
    trace = jax.tree.map(lambda series: series[: int(result.steps)], result.trace)
    return Result.of(result.image, trace, result.noise, result.steps, result.settled)


def checked(
    y: ArrayLike,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
    strength: Scalar = 1.0,
    start: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    traced: bool = False,
) -> Result:
    """Check the arguments, run the loop, and check its image. The residual needs `traced`."""
    if solver is None or isinstance(solver, str):
        solver = method("fast" if solver is None else solver)
    for name, value, kind, example in (
        ("A", A, Operator, "sharpjax.MRI(mask, maps), or a subclass of sharpjax.Operator"),
        ("prior_params", prior, Prior, 'sharpjax.load_prior("mri") or sharpjax.denoiser_prior(f)'),
        ("solver", solver, Solver, "sharpjax.ShaRP()"),
    ):
        if not isinstance(value, kind):
            raise SharpjaxError(f"{name} is a {type(value).__name__}: pass, say, {example}.")
        if jax.tree_util.all_leaves([value]):
            raise SharpjaxError(
                f"{name} is a {type(value).__name__}, which JAX cannot trace: decorate that class "
                "with @sharpjax.pytree."
            )
    if not hasattr(solver, "steps"):
        raise SharpjaxError("solver has no steps: add the field steps: int = sharpjax.static(100).")
    if not hasattr(prior, "family"):
        raise SharpjaxError(
            "prior_params has no family: give it one, or for a denoiser use denoiser_prior."
        )
    y = jnp.asarray(native(y))
    start, reference = (None if a is None else jnp.asarray(native(a)) for a in (start, reference))
    if not jnp.issubdtype(y.dtype, jnp.inexact):
        raise SharpjaxError(f"y holds {y.dtype}: pass floating point, in 0..1 for a photograph.")
    A.check(y)
    solver = solver.tuned(prior)
    if solver.most_steps < 1:
        raise SharpjaxError(f"steps is {solver.steps}: take at least one.")
    for name, arrays in (("y", y), ("start", start), ("The operator", A)):
        if any(_surely(~jnp.isfinite(leaf).all()) for leaf in jax.tree.leaves(arrays)):
            raise SharpjaxError(f"{name} holds NaN or infinite values. Set them to zero.")
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((y, A))):
        A.check_values(np.asarray(y))
    if noise is not None and _surely(~(jnp.isfinite(noise) & (noise >= 0))):
        raise SharpjaxError(f"noise is {noise}: pass a standard deviation, zero or more.")
    if _surely(~(jnp.isfinite(strength) & (strength > 0))):
        raise SharpjaxError(f"strength is {strength}: pass a number above zero, such as 1.")
    result = drive(y, A, prior, key, solver, noise, strength, start, reference, traced=traced)
    if _surely(jnp.isnan(result[0]).any()):
        raise SharpjaxError(
            "The solve diverged. Lower the solver's step size or the strength, or leave them at "
            "their defaults."
        )
    return result


def _surely(condition: Array) -> bool:
    return not isinstance(condition, jax.core.Tracer) and bool(condition)
