"""The optimiser and its learning-rate schedule."""

import jax
import jax.numpy as jnp
import optax
from jax import Array

from sharpjax.priors.networks.weights import Weights
from sharpjax.training.settings import Settings

WARM_UP = 100
DECAY_SHARE = 0.5


def learning_rate(settings: Settings, step: int) -> float:
    """Warm up, hold, then fall linearly to zero over the second half of the run."""
    remaining = (settings.steps - step) / (DECAY_SHARE * settings.steps)
    return settings.learning_rate * min(1.0, (step + 1) / WARM_UP, remaining)


def direction(settings: Settings) -> optax.GradientTransformation:
    """Turn gradients into the direction of descent, before the learning rate."""
    scaling = optax.scale_by_adam(b2=0.99)
    if settings.optimiser == "muon":
        muon = optax.chain(
            optax.trace(0.95, nesterov=True),
            optax.stateless(lambda updates, _: jax.tree.map(_orthogonalise, updates)),
            optax.add_decayed_weights(0.05),
        )
        scaling = optax.multi_transform({"muon": muon, "adam": scaling}, _labels)
    return optax.chain(optax.clip_by_global_norm(1.0), scaling)


def _labels(weights: Weights) -> dict[str, str]:
    outer = ("embed", "modulation", "tail")
    return {
        name: "adam" if weight.ndim < 2 or any(word in name for word in outer) else "muon"
        for name, weight in weights.items()
    }


def _orthogonalise(update: Array) -> Array:
    """Muon's step (Jordan et al., 2024): push all singular values to 1, then match Adam's size."""
    matrix = update.reshape(-1, update.shape[-1])
    tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if tall else matrix) / (jnp.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return 0.2 * max(x.shape) ** 0.5 * (x.T if tall else x).reshape(update.shape)
