"""The one loop, which scans any solver over a problem."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.control import anywhere
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, peak, ratio, safe_sqrt
from sharpjax._runtime.loops import inside_loop
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.priors.series import SeriesPrior
from sharpjax.priors.volume import VolumePrior
from sharpjax.solvers.base import Solver, State
from sharpjax.solvers.problem import Problem, pose
from sharpjax.solvers.refit import refitted
from sharpjax.solvers.result import Result, Trace

RUNAWAY = 1e4


class Progress(NamedTuple):
    state: State
    steps: Array
    done: Array


@jax.jit(static_argnames="traced")
def drive(
    y: Array,
    A: Operator,
    prior: Prior,
    key: Array,
    solver: Solver,
    noise: Scalar | None,
    strength: Scalar,
    start: Array | None,
    reference: Array | None,
    traced: bool,
) -> Result:
    """Scale the problem, run the solver, and scale back. A runaway gives an image of NaN."""
    y, A, prior = A.measured(y), A.widen(y), lifted(prior, A)
    noise = A.noise(y) if noise is None else noise
    strength = strength * prior.defaults(solver.name).get("strength", 1.0)
    problem, scale = pose(y, A, prior, noise, strength, start)
    if reference is not None:
        if reference.shape != (shape := A.crop(problem.start).shape):
            raise SharpjaxError(
                f"The reference has shape {reference.shape}: pass the image's, {shape}."
            )
        reference = reference / jnp.where(scale == 0, 1, scale)
    describe = functools.partial(_describe, problem, reference, traced)

    def advance(now: Progress, index: Array, key: Array) -> tuple[Progress, Trace]:
        state = solver.step(problem, now.state, index, key)
        row = describe(solver.image(state), solver.image(now.state))
        if solver.steps is not None:
            return Progress(state, now.steps + 1, now.done), row
        # Under vmap, a member that is done waits here for the others.
        after = Progress(state, now.steps + 1, jnp.asarray(solver.settled(problem, state)))
        return jax.tree.map(functools.partial(jnp.where, now.done), now, after), row

    def skip(now: Progress, index: Array, key: Array) -> tuple[Progress, Trace]:
        row = jax.eval_shape(describe, problem.start, problem.start)
        return now, jax.tree.map(jnp.zeros_like, row)

    def body(now: Progress, inputs: tuple[Array, Array]) -> tuple[Progress, Trace]:
        if solver.steps is not None:
            return advance(now, *inputs)
        return jax.lax.cond(anywhere(~now.done), advance, skip, now, *inputs)

    indices = jnp.arange(solver.most_steps)
    first = Progress(solver.init(problem), jnp.zeros((), jnp.int32), jnp.zeros((), bool))
    with inside_loop():
        # Rematerialised, so a gradient holds one step's activations at a time.
        (state, steps, _), trace = jax.lax.scan(
            jax.checkpoint(body, prevent_cse=False),
            first,
            (indices, jax.random.split(key, solver.most_steps)),
        )
    x = solver.finish(problem, state)
    x = refitted(problem, x) if isinstance(prior, SeriesPrior) else x
    ended = jax.tree.map(lambda a, b: jnp.where(indices < steps - 1, a, b), trace, describe(x, x))
    trace = ended._replace(change=jnp.where(indices < steps, trace.change, 0))
    sound = jnp.all(abs2(x) < (RUNAWAY * jnp.maximum(peak(problem.start), 1)) ** 2)
    image = jnp.where(sound, A.crop(x) * scale, jnp.nan)
    return Result.of(image, trace, noise, steps, jnp.asarray(solver.settled(problem, state)))


def lifted(prior: Prior, A: Operator) -> Prior:
    """The prior for A's images, which may be volumes, series, or series of volumes."""
    if not prior.planar:
        return prior
    prior = VolumePrior(prior, A.planes) if A.planes else prior
    return SeriesPrior(prior, A.series) if A.series else prior


def _describe(
    problem: Problem, reference: Array | None, traced: bool, x: Array, before: Array
) -> Trace:
    """One step's row of the trace. The residual costs a pass through A, so only if `traced`."""
    residual = ratio(problem.A(x) - problem.y, problem.y) if traced else None
    psnr = None if reference is None else _psnr(problem.A.crop(x), reference)
    return Trace(residual, ratio(x - before, x), psnr)  # type: ignore[arg-type]


def _psnr(x: Array, reference: Array) -> Array:
    if jnp.iscomplexobj(x):
        x, reference = safe_sqrt(abs2(x)), jnp.abs(reference)
    return 10 * jnp.log10(jnp.max(reference) ** 2 / jnp.mean((x - reference) ** 2))
