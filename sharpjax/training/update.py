"""One step of training, data-parallel over all devices."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

from sharpjax._runtime import devices
from sharpjax.families.base import Family
from sharpjax.families.blur import BlurFamily
from sharpjax.families.i2sb import i2sb_alphas
from sharpjax.families.mask import MaskFamily
from sharpjax.mri.training.end_to_end import spicer_loss, supervised_loss
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.convolution import inside_loop
from sharpjax.priors.networks.weights import Weights, with_weights
from sharpjax.training.batches import Batch
from sharpjax.training.loss import denoising_loss, measurement_loss, restoration_loss
from sharpjax.training.optimiser import direction
from sharpjax.training.settings import Settings
from sharpjax.training.state import State


def training_family(settings: Settings) -> Family:
    """The degradations seen in training, of which the solvers draw a subset."""
    # The informed form inverts H, so its alpha stays clear of 1.
    alphas = i2sb_alphas(0.9 if settings.form == "informed" else 1.0)
    return MaskFamily(alphas, settings.masks) if settings.domain == "mri" else BlurFamily(alphas)


def _loss_for(settings: Settings) -> Callable[..., Array]:
    if settings.form == "end-to-end":
        return spicer_loss if settings.literal else supervised_loss
    if settings.form == "denoiser":
        return denoising_loss
    return measurement_loss if settings.literal else restoration_loss


def make_update(prior: NetworkPrior, settings: Settings) -> Any:
    """The jitted (state, batch, step, rate) -> (state, loss). It consumes the state it is given.

    The loss is NaN if the new weights are not finite.
    """
    trainee = dataclasses.replace(
        prior, family=training_family(settings), precision=settings.precision, remat=settings.remat
    )
    example_loss = _loss_for(settings)

    def loss(weights: Weights, part: Batch, key: Array) -> Array:
        current = dataclasses.replace(trainee, network=with_weights(prior.network, weights))
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, part.numbers)
        losses = jax.vmap(example_loss, (None, 0, 0))(current, part.examples, keys)
        return jnp.sum(losses * (part.numbers < settings.batch)) / settings.batch

    @jax.shard_map(
        mesh=devices.mesh(),
        in_specs=(jax.P(), jax.P(devices.AXIS), jax.P()),
        out_specs=jax.P(),
        check_vma=False,
    )
    def gradient(weights: Weights, share: Batch, step: Array) -> Any:
        key = jax.random.fold_in(jax.random.key(settings.seed), step)

        def add(total: Any, part: Batch) -> tuple[Any, None]:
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
