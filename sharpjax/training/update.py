"""One step of training, data-parallel over all devices."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from sharpjax._runtime import devices
from sharpjax._runtime.loops import inside_loop
from sharpjax.families.i2sb import i2sb_alphas
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.weights import Weights
from sharpjax.training.batches import Batch
from sharpjax.training.domain import Domain
from sharpjax.training.loss import denoising_loss, restoration_loss
from sharpjax.training.optimiser import direction
from sharpjax.training.settings import Settings
from sharpjax.training.state import State, holding
from sharpjax.training.through_solver import learned, solver_with, solving_loss

RESTORATION_WEIGHT = 1.0

Valued = tuple[Array, Weights]


def example_loss(
    prior: NetworkPrior,
    settings: Settings,
    domain: Domain,
    weights: Weights,
    example: Any,
    key: Array,
) -> Array:
    """The loss that the settings call for, on one example of the domain's course."""
    prior = dataclasses.replace(
        holding(prior, weights), precision=settings.precision, remat=settings.remat
    )
    # Training sees more degradations than solvers draw. The informed form inverts H, so its alpha
    # stays clear of 1.
    alphas = i2sb_alphas(0.9 if settings.form == "informed" else 1.0, prior.scaling.beta_max)
    trainee = dataclasses.replace(prior, family=domain.family(settings, alphas))
    if own := domain.loss(settings):
        return own(trainee, example, key)
    plain_loss = denoising_loss if settings.form == "denoiser" else restoration_loss
    if not settings.through_solver:
        return plain_loss(domain, trainee, example, key)
    # Restoring stays in the mix, so that the network remains an estimate of R(s, H).
    restoring_key, solving_key = jax.random.split(key)
    restoring = plain_loss(domain, trainee, example.target, restoring_key)
    solver = solver_with(prior, learned(weights))
    solving = solving_loss(settings, prior, solver, example, solving_key, domain.least_error)
    return solving + RESTORATION_WEIGHT * restoring


def make_update(prior: NetworkPrior, settings: Settings, domain: Domain) -> jax.stages.Wrapped:
    """The jitted (state, batch, step, rate) -> (state, loss). It consumes the state it is given.

    The loss is NaN if the new weights are not finite.
    """

    def loss(weights: Weights, part: Batch, key: Array) -> Array:
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, part.numbers)
        one = functools.partial(example_loss, prior, settings, domain, weights)
        if len(keys) == 1:  # Without vmap, a loop can end when this example's does.
            losses = one(*jax.tree.map(lambda a: a[0], (part.examples, keys)))[None]
        else:
            losses = jax.vmap(one)(part.examples, keys)
        return jnp.sum(losses * (part.numbers < settings.batch)) / settings.batch

    @jax.shard_map(
        mesh=devices.mesh(),
        in_specs=(jax.P(), jax.P(devices.AXIS), jax.P()),
        out_specs=jax.P(),
        check_vma=False,
    )
    def gradient(weights: Weights, share: Batch, step: Array) -> Valued:
        key = jax.random.fold_in(jax.random.key(settings.seed), step)

        def add(total: Valued, part: Batch) -> tuple[Valued, None]:
            return jax.tree.map(jnp.add, total, jax.value_and_grad(loss)(weights, part, key)), None

        if settings.accumulate == 1:
            return jax.lax.psum(jax.value_and_grad(loss)(weights, share, key), devices.AXIS)
        parts = jax.tree.map(lambda a: a.reshape(settings.accumulate, -1, *a.shape[1:]), share)
        zero = (jnp.zeros(()), jax.tree.map(jnp.zeros_like, weights))
        with inside_loop():
            return jax.lax.psum(jax.lax.scan(add, zero, parts)[0], devices.AXIS)

    def update(state: State, batch: Batch, step: Array, rate: Array) -> tuple[State, Array]:
        value, grads = gradient(state.weights, batch, step)
        change, optimiser = direction(settings).update(grads, state.optimiser, state.weights)
        weights = jax.tree.map(lambda w, d: w - rate * d, state.weights, change)
        pace = jnp.maximum(1 - settings.ema, 9 / (step + 9))
        average = optax.incremental_update(weights, state.average, pace)
        sound = jnp.all(jnp.array([jnp.isfinite(w).all() for w in weights.values()]))
        return State(weights, average, optimiser), jnp.where(sound, value, jnp.nan)

    return jax.jit(update, donate_argnums=0)
