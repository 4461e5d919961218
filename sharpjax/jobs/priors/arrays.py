"""Train a prior from Python, on the user's arrays."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from tqdm import trange

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import noise_like
from sharpjax._runtime import devices
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.mri.training.domain import Scans
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.priors.description import assemble
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.batches import batches
from sharpjax.training.domain import Domain
from sharpjax.training.optimiser import learning_rate as rate_at
from sharpjax.training.settings import Settings
from sharpjax.training.state import fresh, trained, untrained
from sharpjax.training.update import make_update
from sharpjax.training.validation import Case


class _ComplexArrays(Scans):
    scene = Domain.scene  # No coils are simulated.


def train(
    images: Sequence[np.ndarray] | np.ndarray,
    network: Any = None,
    *,
    A: Operator | None = None,
    noise: float = 0.01,
    start: Prior | None = None,
    steps: int = 1000,
    batch: int = 2,
    learning_rate: float = 2e-3,
    seed: int = 0,
) -> Prior:
    """Train a prior on arrays, for `solve` and `save_prior`. Long runs suit `sharpjax train`.

    Args:
        images: clean and of one shape: complex (row, column) in any units, or real (row, column,
            channel) in 0..1.
        network: a class or function that takes (inputs, outputs, rngs) and gives a Flax module,
            from (batch, height, width, inputs) to (batch, height, width, outputs); or such a
            module itself, NNX or Linen. By default it is a small U-Net.
        A: your operator. The prior then learns through the solver, on y = A x + noise, and so
            do the solver's settings. Without it, the prior learns to restore.
        noise: the standard deviation of each real component of that noise, in the units of y.
        start: a trained prior to fine-tune, in place of `network`.
        steps: the number of updates.
        batch: the images in each.
        learning_rate: its peak.
        seed: of the first weights and of every draw.
    """
    first = np.asarray(images[0]) if len(images) else np.zeros(())
    if first.ndim != (2 if np.iscomplexobj(first) else 3) or first.dtype.kind not in "fc":
        raise SharpjaxError(
            f"An image is {first.dtype} {first.shape}: pass complex (row, column), or floats "
            "(row, column, channel) in 0..1."
        )
    if start is not None and (network is not None or not isinstance(start, NetworkPrior)):
        raise SharpjaxError("Pass as `start` a trained prior, and then no `network`.")
    name, domain = (
        ("mri", _ComplexArrays()) if np.iscomplexobj(first) else ("photo", DOMAINS["photo"])
    )
    settings = Settings(
        name,
        steps,
        batch,
        widths=(32, 48),
        blocks=(1, 1),
        learning_rate=learning_rate,
        seed=seed,
        ema=0.98,
        through_solver=A is not None,
        accumulate=batch,
        optimiser="muon" if network is None else "adam",
    )
    prior = untrained(settings, domain, start)
    if network is not None:
        own = assemble(
            prior.form, prior.family, prior.images, {"kind": "own", "module": network}, seed
        )
        prior = dataclasses.replace(prior, network=own.network)

    @jax.jit
    def example(x: Array, A: Operator | None, key: Array) -> Array | Case:
        size = jnp.where((size := prior.scale(x)) == 0, 1, size)
        if A is None:
            return x / size
        y = A(x)
        return Case((y + noise * noise_like(key, y)) / size, A, noise / size, x / size)  # type: ignore[arg-type]

    def sample(random: np.random.Generator, step: int) -> object:
        drawn = images[int(random.integers(len(images)))]
        x = np.asarray(drawn, np.complex64 if name == "mri" else np.float32)
        if x.shape != first.shape:
            raise SharpjaxError(
                f"The images differ in shape, {first.shape} and {x.shape}. Crop them."
            )
        return jax.device_get(example(x, A, jax.random.key(random.integers(2**31))))

    state, update = devices.replicated(fresh(prior, settings)), make_update(prior, settings, domain)
    bar = trange(steps, desc="training", disable=None, leave=False)
    for step, examples in zip(bar, batches(sample, settings, range(steps), 0), strict=True):
        state, loss = update(state, examples, step, rate_at(settings, step))
        if not math.isfinite(loss := float(loss)):
            raise SharpjaxError(
                f"The loss became {loss} at step {step + 1}. Check the images for NaN, or lower "
                "`learning_rate`."
            )
        bar.set_postfix(loss=loss, refresh=False)
    return trained(prior, jax.tree.map(jnp.asarray, devices.on_host(state.average)))
