"""Training through the default solver: the loss is the error of a reconstruction.

The constants of the solver's schedule are learned with the network's weights.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import abs2
from sharpjax._runtime.loops import inside_loop
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.weights import Weights
from sharpjax.solvers.fast import FastShaRP, State, for_speed
from sharpjax.solvers.problem import pose
from sharpjax.training.settings import Settings
from sharpjax.training.validation import Case

PREFIX = "schedule-"
LEARNED = (
    *("momentum", "first_level", "level_floor", "level_per_noise", "coupling", "noise_floor"),
    *("coupling_power", "first_coupling", "final_coupling", "final_coupling_per_noise"),
    *("dual_kept", "decay", "movement_gain", "forgetting", "first_coupling_per_noise"),
)
CEILINGS = {"momentum": 0.9, "dual_kept": 1.0, "decay": 0.85}
COLD_SHARE = 0.5


def logarithms(prior: NetworkPrior) -> Weights:
    """The learned constants as weights. Those that are zero stay so."""
    solver = FastShaRP().tuned(prior)
    own = vars(solver.schedule) | {"momentum": solver.momentum}
    return {PREFIX + name: jnp.log(jnp.float32(own[name])) for name in LEARNED if own[name]}


def learned(weights: Weights) -> Weights:
    """The constants among these weights, by their own names."""
    found = {k.removeprefix(PREFIX): jnp.exp(v) for k, v in weights.items() if k.startswith(PREFIX)}
    return {name: jnp.minimum(value, CEILINGS.get(name, jnp.inf)) for name, value in found.items()}


def solver_with(prior: NetworkPrior, constants: Weights) -> FastShaRP:
    solver, fields = FastShaRP().tuned(prior), dict(constants)
    momentum = fields.pop("momentum", solver.momentum)
    schedule = dataclasses.replace(solver.schedule, **fields)  # type: ignore[arg-type]
    return for_speed(dataclasses.replace(solver, momentum=momentum, schedule=schedule))


def solving_loss(
    settings: Settings, prior: NetworkPrior, solver: FastShaRP, case: Case, key: Array, least: float
) -> Array:
    """The logarithm of the error, half for the result and half for the later steps before it.

    The gradient passes through `unroll` steps. Some runs take other steps first, up to `longest`
    in all, so that going on never hurts.
    """
    length_key, key = jax.random.split(key)
    A = case.A.widen(case.y)
    problem, scale = pose(case.A.measured(case.y), A, prior, case.noise, 1.0)
    truth = case.target / jnp.where(scale == 0, 1, scale)

    def error(x: Array) -> Array:
        x = A.crop(x)
        squared = abs2(x - truth)
        if jnp.iscomplexobj(x):  # Most users look at the magnitude.
            squared = squared / 4 + (jnp.sqrt(abs2(x) + 1e-8) - jnp.abs(truth)) ** 2
        return jnp.log(jnp.mean(squared) + least)

    def advance(state: State, index: Array) -> tuple[State, Array]:
        state = solver.step(problem, state, index, jax.random.fold_in(key, index))
        return state, error(state.mean)

    chance = jnp.maximum(jax.random.uniform(length_key) - COLD_SHARE, 0) / (1 - COLD_SHARE)
    skipped = jnp.ceil(chance**2 * (settings.longest - settings.unroll)).astype(jnp.int32)
    cold = solver.init(problem)
    held, still, posed = jax.lax.stop_gradient((cold, solver, problem))
    warm = jax.lax.fori_loop(
        0, skipped, lambda i, state: still.step(posed, state, i, jax.random.fold_in(key, i)), held
    )
    first = jax.tree.map(lambda a, b: jnp.where(skipped == 0, a, b), cold, warm)
    indices = skipped + jnp.arange(settings.unroll, dtype=jnp.int32)
    with inside_loop():
        state, errors = jax.lax.scan(advance, first, indices)
    counted = indices >= settings.unroll // 2
    return (error(solver.finish(problem, state)) + jnp.sum(errors * counted) / counted.sum()) / 2
