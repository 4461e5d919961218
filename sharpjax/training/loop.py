"""The training loop, which saves as it goes and resumes where it stopped."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from tqdm import tqdm

from sharpjax.degradations import BlurFamily, Family, MaskFamily, i2sb_alphas
from sharpjax.errors import SharpjaxError
from sharpjax.files.atomic import discard_folder
from sharpjax.networks.weights import Weights, weights_of, with_weights
from sharpjax.priors import checkpoint, store
from sharpjax.priors.defaults import SOLVING_FAMILY, tuning
from sharpjax.priors.network import NetworkPrior, build_network
from sharpjax.training.loss import restoration_loss
from sharpjax.training.optimiser import direction, learning_rate
from sharpjax.training.settings import Settings

Sampler = Callable[[np.random.Generator], np.ndarray]


class State(NamedTuple):
    """What changes in training. The prior that is saved holds the `average` weights."""

    weights: Weights
    average: Weights
    optimiser: optax.OptState


def untrained(settings: Settings) -> NetworkPrior:
    """The prior at step zero."""
    family = SOLVING_FAMILY[settings.domain]
    network = build_network(family, settings.form, settings.widths, settings.blocks, settings.seed)
    return NetworkPrior(network, family, settings.form, settings.levels, tuning(settings.domain))


def training_family(settings: Settings) -> Family:
    """The degradations seen in training, of which the solvers draw a subset."""
    # The informed form inverts H, so its alpha stays clear of 1.
    alphas = i2sb_alphas(0.9 if settings.form == "informed" else 1.0)
    return MaskFamily(alphas, settings.masks) if settings.domain == "mri" else BlurFamily(alphas)


def train(settings: Settings, sample: Sampler, run: Path, save_every: int = 500) -> Path:
    """Train in the folder `run`, from its newest checkpoint if it has one; return the last.

    Each step's data and noise depend on the seed and the step alone, so a resumed run reaches the
    same weights as an unbroken one.
    """
    prior = untrained(settings)
    weights = weights_of(prior.network)
    start, state = _resume(
        run, settings, State(weights, weights, direction(settings).init(weights))
    )
    update = jax.jit(lambda *arguments: _update(prior, settings, *arguments))
    losses = []
    steps = range(start, settings.steps)
    with tqdm(steps, "training", settings.steps, initial=start, unit="step", disable=None) as bar:
        for step in bar:
            random = np.random.default_rng([settings.seed, step])
            batch = np.stack([sample(random) for _ in range(settings.batch)])
            state, loss = update(state, batch, step, learning_rate(settings, step))
            losses.append(float(loss))
            if not math.isfinite(losses[-1]):
                raise SharpjaxError(
                    f"The loss became {losses[-1]} at step {step + 1}; earlier checkpoints in "
                    f"{run} are kept. Train again with a lower --learning-rate."
                )
            if (step + 1) % save_every == 0 or step + 1 == settings.steps:
                _save(run, prior, settings, step + 1, state)
                bar.write(f"step {step + 1}: loss {np.mean(losses):.4f}, saved")
                losses.clear()
    return store.checkpoints(run)[-1]


def _update(
    prior: NetworkPrior, settings: Settings, state: State, batch: Array, step: Array, rate: Array
) -> tuple[State, Array]:
    keys = jax.random.split(jax.random.fold_in(jax.random.key(settings.seed), step), len(batch))

    def loss(weights: Weights) -> Array:
        network = with_weights(prior.network, weights)
        current = dataclasses.replace(prior, network=network, family=training_family(settings))
        return jnp.mean(jax.vmap(restoration_loss, (None, 0, 0))(current, batch, keys))

    value, grads = jax.value_and_grad(loss)(state.weights)
    change, optimiser = direction(settings).update(grads, state.optimiser, state.weights)
    weights = jax.tree.map(lambda w, d: w - rate * d, state.weights, change)
    average = optax.incremental_update(weights, state.average, jnp.maximum(0.003, 9 / (step + 9)))
    return State(weights, average, optimiser), value


def _save(run: Path, prior: NetworkPrior, settings: Settings, step: int, state: State) -> None:
    description = {"training": {"step": step, "settings": dataclasses.asdict(settings)}}
    leaves = jax.tree.leaves((state.weights, state.optimiser))
    groups = {"weights": state.average, "training": {str(i): a for i, a in enumerate(leaves)}}
    checkpoint.write(run / f"step-{step:09d}", description | store.describe(prior), groups)
    for old in store.checkpoints(run)[:-2]:
        discard_folder(old)


def _resume(run: Path, settings: Settings, fresh: State) -> tuple[int, State]:
    try:
        run.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SharpjaxError(f"Cannot make {run}: {error.strerror}. Name another folder.") from error
    if not (saved := store.checkpoints(run)):
        return 0, fresh
    record = checkpoint.read_description(saved[-1])["training"]
    for name, before in dataclasses.asdict(Settings.of(record["settings"])).items():
        value = getattr(settings, name)
        if name not in ("steps", "learning_rate") and before != value:
            raise SharpjaxError(
                f"{run} was trained with {name} = {before}, not {value}. Repeat its settings to "
                "resume, or name a new folder."
            )
    arrays = checkpoint.read_arrays(saved[-1], "training")
    layout = jax.tree.structure((fresh.weights, fresh.optimiser))
    weights, optimiser = jax.tree.unflatten(layout, [arrays[str(i)] for i in range(len(arrays))])
    return record["step"], State(weights, checkpoint.read_arrays(saved[-1], "weights"), optimiser)
