"""The error map: for each pixel, the expected size of its error against a full scan."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, noise_like, safe_divide, safe_sqrt, smooth
from sharpjax._core.pytree import native, pytree, static
from sharpjax.operators.base import Operator
from sharpjax.operators.mri import MRI
from sharpjax.priors.base import Prior
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import method, with_effort
from sharpjax.solvers.driver import checked
from sharpjax.solvers.errors import model
from sharpjax.solvers.errors.evidence import Evidence, evidence, planes, shifted
from sharpjax.solvers.problem import pose

BODY = 0.08


@pytree
class ErrorMap:
    """How wrong an image may be.

    Attributes:
        error: the root mean square error to expect of each pixel's magnitude, in the image's units.
        psnr: the PSNR that this implies inside the body, with the image's own maximum as peak.
        calibration: a note on what the sizes rest on.
    """

    error: Array
    psnr: Array
    calibration: str = static()


def error_map(
    x: ArrayLike,
    y: ArrayLike,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    solver: Solver | str | None = None,
    noise: Scalar | None = None,
) -> ErrorMap:
    """How far x = solve(y, A, prior_params, ...) may be from the image that a full scan would give.

    It is pure, and costs less than the solve did. Pass the `solver` and `noise` that made x.
    docs/trust.md has the method, and what the map cannot know.
    """
    x, y = jnp.asarray(native(x)), jnp.asarray(native(y))
    A.check(y)
    if x.ndim < 2 or not jnp.issubdtype(x.dtype, jnp.inexact):
        raise SharpjaxError(f"x is {x.dtype} {x.shape}: pass the image that solve returned.")
    solver = solver if isinstance(solver, Solver) else method(solver or "fast")
    error = _expected_error(x, y, A, prior_params, key, solver, noise, 0.0)
    known = isinstance(prior_params, NetworkPrior) and prior_params.domain == "mri"
    others = ["operator"] * (type(A) is not MRI) + ["prior"] * (not known)
    return ErrorMap(error, implied_psnr(x, error), calibration_note(others))


def calibration_note(others: list[str]) -> str:
    """`others` names what differs from the calibration."""
    note = 'calibrated on simulated Cartesian scans, solved with the prior "mri"'
    carried = f"; with another {' and '.join(others)}, trust its pattern more than its size"
    return note + carried * bool(others)


def expected_error(
    x: Array,
    y: Array,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver,
    noise: Scalar | None,
    kept: Scalar,
) -> Array:
    """The map of an image into which the share `kept` of what x leaves of y was put back."""
    found, scale = gathered(x, y, A, prior, key, solver, noise)
    told = jnp.exp(model.log_error(model.shipped(), found.features))
    # Half of a complex misfit lies along the magnitude.
    misfit = found.misfit / (1 + jnp.iscomplexobj(x))
    half = scale * safe_sqrt(found.missing * told + (1 - kept) ** 2 * misfit)
    whole = jax.image.resize(half, (len(half), 2 * half.shape[1], 2 * half.shape[2]), "linear")
    rows, columns = planes(x).shape[1:]
    return planes(whole[:, :rows, :columns], x)


_expected_error = jax.jit(expected_error)


def gathered(
    x: Array,
    y: Array,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver,
    noise: Scalar | None,
) -> tuple[Evidence, Array]:
    """The evidence, and the scale of its images. It includes a second solve."""
    y, wide = A.measured(y), A.widen(y)
    noise = wide.noise(y) if noise is None else noise
    problem, scale = pose(y, wide, prior, noise, 1.0, x)
    problem.known_noise()  # It names the cure if there is no estimate.
    assert noise is not None
    noise_key, solve_key = jax.random.split(jax.random.fold_in(key, 1))
    truth = shifted(problem.start) if jnp.iscomplexobj(x) else jnp.roll(problem.start, 1, (0, 1))
    simulated = wide(truth) * scale + noise * noise_like(noise_key, y)
    again = checked(
        simulated, A, prior, solve_key, with_effort(solver.tuned(prior), 0.7), noise
    ).image
    again, truth = again * safe_divide(1.0, scale, 0), wide.crop(truth)
    repeated = (safe_sqrt(abs2(again)) - safe_sqrt(abs2(truth))).astype(x.dtype)
    return evidence(problem, problem.start, repeated), scale


def implied_psnr(x: Array, error: Array) -> Array:
    size = safe_sqrt(abs2(planes(x)))
    body = smooth(size, 2.0, (1, 2)) > BODY * size.max()
    return 10 * jnp.log10(
        size.max() ** 2 * body.sum() / jnp.sum(body * abs2(planes(error.astype(x.dtype))))
    )
