"""A small network that turns each pixel's evidence into its expected squared error."""

import functools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import einsum

FORMAT = 1
STORED = Path(__file__).parents[2] / "weights" / "error-map.json"
FURTHEST = 4.0

Model = dict[str, Array]


def log_error(model: Model, features: Array) -> Array:
    """The logarithm of the expected squared error, over the share that is not measured.

    It is linear in the features, with a bounded correction, so it extends past what it was
    fitted to.
    """
    rows = features.reshape(-1, features.shape[-1])
    x = (rows - model["mean"][None]) / model["spread"][None]
    hidden = jnp.clip(x, -FURTHEST, FURTHEST)
    for layer in ("first", "second"):
        hidden = jax.nn.silu(
            einsum("ni,io->no", hidden, model[layer]) + model[f"{layer}_bias"][None]
        )
    out = einsum("ni,i->n", x, model["linear"]) + 3 * jnp.tanh(
        einsum("ni,i->n", hidden, model["last"])
    )
    return (out + model["bias"]).reshape(features.shape[:-1])


@functools.cache
def shipped() -> Model:
    stored = json.loads(STORED.read_bytes())["model"]
    return {key: np.array(value, np.float32) for key, value in stored.items()}  # type: ignore[misc]
