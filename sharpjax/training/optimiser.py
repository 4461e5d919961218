"""The optimiser, its learning-rate schedule, and the names under which its state is stored."""

import jax
import numpy as np
import optax

from sharpjax.priors.networks.weights import Weights
from sharpjax.training.settings import Settings
from sharpjax.training.through_solver import PREFIX

WARM_UP = 100
DECAY_SHARE = 0.5
MOMENTUM = 0.95
SCHEDULE_PACE = 8.0
MOMENTS = ("mu", "nu")


def learning_rate(settings: Settings, step: int) -> float:
    """Warm up, hold, then fall linearly to zero over the second half of the run."""
    rising = optax.linear_schedule(0, 1, WARM_UP)
    falling = optax.linear_schedule(1 / DECAY_SHARE, 0, settings.steps)
    return settings.learning_rate * min(float(rising(step + 1)), float(falling(step)))


def direction(settings: Settings) -> optax.GradientTransformation:
    """Turn gradients into the direction of descent, before the learning rate."""
    muon = optax.contrib.muon(
        -1.0,
        beta=MOMENTUM,
        eps=1e-13,
        weight_decay=0.05,
        consistent_rms=0.2,
        muon_weight_dimension_numbers=lambda weights: jax.tree.map(
            lambda w: optax.contrib.MuonDimensionNumbers(tuple(range(w.ndim - 1)), -1), weights
        ),
    )
    adam = optax.scale_by_adam(b2=0.99)
    parts = {"muon": muon, "adam": adam, "schedule": optax.chain(adam, optax.scale(SCHEDULE_PACE))}
    scaling = optax.multi_transform(parts, lambda weights: labels(settings, weights))
    return optax.chain(optax.clip_by_global_norm(1.0), scaling)


def labels(settings: Settings, weights: Weights) -> dict[str, str]:
    """Which rule each weight follows. Muon takes the inner layers."""

    def label(name: str) -> str:
        outer = any(word in name for word in ("embed", "modulation", "tail"))
        inner = weights[name].ndim > 1 and not outer
        return settings.optimiser if inner else "schedule" if name.startswith(PREFIX) else "adam"

    return {name: label(name) for name in weights}


def moments(state: optax.OptState) -> Weights:
    """The running moments, as "mu-NAME" and "nu-NAME". With the step they are all of the state."""
    named = ((_name(path), leaf) for path, leaf in jax.tree.leaves_with_path(state))
    return {name: leaf for name, leaf in named if name}


def optimiser_state(
    settings: Settings, weights: Weights, step: int = 0, stored: Weights | None = None
) -> optax.OptState:
    """The state at a step, from its `moments`."""

    def leaf(path: tuple[object, ...], fresh: jax.Array) -> object:
        if path[-1] == jax.tree_util.GetAttrKey("count"):
            return np.int32(step)
        return stored[name] if stored and (name := _name(path)) else fresh

    return jax.tree.map_with_path(leaf, direction(settings).init(weights))


def _name(path: tuple[object, ...]) -> str | None:
    moment = getattr(path[-2], "name", None)
    return f"{moment}-{path[-1].key}" if moment in MOMENTS else None  # type: ignore[attr-defined]
