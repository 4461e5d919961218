"""What a run holds, and how it is saved and resumed."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple, cast

import optax

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import discard_folder
from sharpjax.priors import checkpoint, store
from sharpjax.priors.description import assemble, describe
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.catalogue import PRESETS
from sharpjax.priors.networks.weights import Weights, weights_of, with_weights
from sharpjax.solvers.choice import settles
from sharpjax.solvers.constants import in_full
from sharpjax.solvers.fast import FastShaRP
from sharpjax.training.domain import Domain
from sharpjax.training.optimiser import MOMENTS, MOMENTUM, labels, moments, optimiser_state
from sharpjax.training.settings import ADJUSTABLE, Settings
from sharpjax.training.through_solver import PREFIX, learned, logarithms


class State(NamedTuple):
    """What changes in training. The prior that is saved holds the `average` weights."""

    weights: Weights
    average: Weights
    optimiser: optax.OptState


def untrained(
    settings: Settings, domain: Domain, parent: NetworkPrior | None = None
) -> NetworkPrior:
    """The prior at step zero, with the weights and solver settings of any `parent`."""
    family = domain.family(settings)
    if settings.form == "denoiser":
        family = dataclasses.replace(family, alphas=(0.0,))
    sizes = {"kind": "unet", "widths": settings.widths, "blocks": settings.blocks}
    sizes, images = PRESETS.get(settings.network, sizes), domain.images(settings)
    prior = assemble(settings.form, family, images, sizes, settings.seed)
    for solver, values in domain.defaults.items():
        prior = prior.with_defaults(solver, values)
    if parent is not None and not settings.through_solver and not settles(parent):
        prior = dataclasses.replace(prior, tuning=parent.tuning)
    if parent is not None and settings.through_solver and settles(parent):
        prior = parent
    elif settings.through_solver:
        others = tuple(entry for entry in prior.tuning if entry[0] != FastShaRP.name)
        prior = dataclasses.replace(prior, tuning=others)
        prior = prior.with_defaults(FastShaRP.name, domain.settling)
    if parent is not None:
        prior = dataclasses.replace(prior, network=parent.network, scaling=parent.scaling)
    return dataclasses.replace(prior, levels=settings.levels)


def fresh(prior: NetworkPrior, settings: Settings) -> State:
    weights = weights_of(prior.network) | (logarithms(prior) if settings.through_solver else {})
    return State(weights, weights, optimiser_state(settings, weights))


def holding(prior: NetworkPrior, weights: Weights) -> NetworkPrior:
    """The prior with these weights in its network. The solver's constants are left out."""
    own = {name: value for name, value in weights.items() if not name.startswith(PREFIX)}
    return dataclasses.replace(prior, network=with_weights(prior.network, own))


def trained(prior: NetworkPrior, weights: Weights) -> NetworkPrior:
    """The same, with any constants that were learned as its defaults."""
    constants = {name: float(f"{value:.4g}") for name, value in learned(weights).items()}
    return holding(prior, weights).with_defaults(FastShaRP.name, constants)


def recorded(folder: Path) -> tuple[int, Settings]:
    """The step and the settings of a checkpoint."""
    try:
        record = checkpoint.read_description(folder)["training"]
        return record["step"], Settings.of(record["settings"])
    except (KeyError, TypeError, AttributeError) as error:
        raise checkpoint.damaged(folder, error) from error


def noted(folder: Path, name: str) -> Any:
    """What `save` was told, or None."""
    return checkpoint.read_description(folder)["training"].get(name)


def best(run: Path) -> Path | None:
    """The checkpoint with the highest validation score."""
    scores = {folder: noted(folder, "validation") for folder in store.checkpoints(run)}
    return max((f for f in scores if scores[f] is not None), key=scores.__getitem__, default=None)


def save(
    run: Path, prior: NetworkPrior, settings: Settings, step: int, state: State, **notes: object
) -> None:
    """Add a checkpoint to the run, and drop all but the two newest and the best."""
    record = {"training": {"step": step, "settings": dataclasses.asdict(settings), **notes}}
    prior, training = trained(prior, state.average), moments(state.optimiser)
    training |= {f"raw-{name}": value for name, value in state.weights.items()}
    training |= {f"average-{k}": v for k, v in state.average.items() if k.startswith(PREFIX)}
    groups = {"weights": weights_of(prior.network), "training": training}
    checkpoint.write(run / f"step-{step:09d}", record | describe(in_full(prior)), groups)
    for old in set(store.checkpoints(run)[:-2]) - {best(run)}:
        discard_folder(old)


def check_unchanged(run: Path, earlier: Settings, settings: Settings) -> None:
    """Refuse settings that would make it another run."""
    for name, before in dataclasses.asdict(earlier).items():
        if name not in ADJUSTABLE and before != (value := getattr(settings, name)):
            raise SharpjaxError(
                f"{run} was trained with {name} = {before}, not {value}. Repeat its settings to "
                "resume, or name a new folder."
            )


def resume(run: Path, settings: Settings, prior: NetworkPrior) -> tuple[int, State]:
    """The step and state of the run's newest checkpoint, or else those of `prior`."""
    if not (saved := store.checkpoints(run)):
        return 0, fresh(prior, settings)
    step, earlier = recorded(saved[-1])
    check_unchanged(run, earlier, settings)
    average, arrays = (
        cast(Weights, checkpoint.read_arrays(saved[-1], group)) for group in ("weights", "training")
    )
    if checkpoint.read_description(saved[-1])["format"] == 1:
        arrays = _by_name(arrays, labels(settings, average))
    weights = _part(arrays, "raw-")
    optimiser = optimiser_state(settings, weights, step, arrays)
    return step, State(weights, average | _part(arrays, "average-"), optimiser)


def _part(arrays: Weights, prefix: str) -> Weights:
    return {k.removeprefix(prefix): value for k, value in arrays.items() if k.startswith(prefix)}


def _by_name(arrays: Weights, rules: dict[str, str]) -> Weights:
    """Format 1 numbered its arrays: the weights; Adam's count and moments; Muon's running sum."""
    adam, muon = (sorted(k for k in rules if rules[k] == rule) for rule in ("adam", "muon"))
    names = [f"raw-{name}" for name in sorted(rules)] + ["count"]
    names += [f"{moment}-{name}" for moment in MOMENTS for name in adam]
    sums = {f"mu-{k}": (1 - MOMENTUM) * arrays[str(i)] for i, k in enumerate(muon, len(names))}
    return {name: arrays[str(i)] for i, name in enumerate(names)} | sums
