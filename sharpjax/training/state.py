"""What a run holds, and how it is saved and resumed."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import jax
import optax

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.mask import MaskFamily
from sharpjax.io.atomic import discard_folder
from sharpjax.priors import checkpoint, store
from sharpjax.priors.defaults import SOLVING_FAMILY, tuning
from sharpjax.priors.forms import assemble
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.catalogue import PRESETS
from sharpjax.priors.networks.weights import Weights, weights_of
from sharpjax.training.optimiser import direction
from sharpjax.training.settings import ADJUSTABLE, Settings


class State(NamedTuple):
    """What changes in training. The prior that is saved holds the `average` weights."""

    weights: Weights
    average: Weights
    optimiser: optax.OptState


def untrained(settings: Settings) -> NetworkPrior:
    """The prior at step zero."""
    family = SOLVING_FAMILY[settings.domain]
    if settings.literal:
        family = MaskFamily((1.0,), settings.masks)
    if settings.form == "denoiser":
        family = dataclasses.replace(family, alphas=(0.0,))  # type: ignore[type-var]
    sizes = {"kind": "unet", "widths": settings.widths, "blocks": settings.blocks}
    sizes, defaults = PRESETS.get(settings.network, sizes), tuning(settings.domain)
    return assemble(settings.form, family, sizes, settings.levels, defaults, settings.seed)


def fresh(prior: NetworkPrior, settings: Settings) -> State:
    weights = weights_of(prior.network)
    return State(weights, weights, direction(settings).init(weights))


def recorded(folder: Path) -> tuple[int, Settings]:
    """The step and the settings of a checkpoint."""
    try:
        record = checkpoint.read_description(folder)["training"]
        return record["step"], Settings.of(record["settings"])
    except (KeyError, TypeError, AttributeError) as error:
        raise checkpoint.damaged(folder, error) from error


def save(run: Path, prior: NetworkPrior, settings: Settings, step: int, state: State) -> None:
    """Add a checkpoint to the run, and drop all but the two newest."""
    description = {"training": {"step": step, "settings": dataclasses.asdict(settings)}}
    leaves = jax.tree.leaves((state.weights, state.optimiser))
    groups = {"weights": state.average, "training": {str(i): a for i, a in enumerate(leaves)}}
    checkpoint.write(run / f"step-{step:09d}", description | store.describe(prior), groups)
    for old in store.checkpoints(run)[:-2]:
        discard_folder(old)


def resume(run: Path, settings: Settings, prior: NetworkPrior) -> tuple[int, State]:
    """The step and state of the run's newest checkpoint, or else those of `prior`."""
    if not (saved := store.checkpoints(run)):
        return 0, fresh(prior, settings)
    step, earlier = recorded(saved[-1])
    for name, before in dataclasses.asdict(earlier).items():
        if name not in ADJUSTABLE and before != (value := getattr(settings, name)):
            raise SharpjaxError(
                f"{run} was trained with {name} = {before}, not {value}. Repeat its settings to "
                "resume, or name a new folder."
            )
    arrays = checkpoint.read_arrays(saved[-1], "training")
    outline = jax.eval_shape(lambda: fresh(prior, settings))
    layout = jax.tree.structure((outline.weights, outline.optimiser))
    weights, optimiser = jax.tree.unflatten(layout, [arrays[str(i)] for i in range(len(arrays))])
    return step, State(weights, checkpoint.read_arrays(saved[-1], "weights"), optimiser)
