"""Batches that depend on the seed and the step alone, prepared ahead of their use."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from sharpjax._runtime import devices
from sharpjax._runtime.threads import in_threads
from sharpjax.training.settings import Settings

Sampler = Callable[[np.random.Generator, int], Any]
"""Draws one example, an array or a tuple of them, for the given step."""


class Batch(NamedTuple):
    """Stacked examples and their numbers. Those numbered `batch` or above only fill the devices."""

    examples: Any
    numbers: jax.Array | np.ndarray


def batches(sample: Sampler, settings: Settings, steps: range) -> Iterator[Batch]:
    """A batch for each step, spread over all devices. Each host draws its own part."""
    spread = jax.NamedSharding(devices.mesh(), jax.P(devices.AXIS))
    size = settings.batch + -settings.batch % (jax.device_count() * settings.accumulate)
    parts = spread.addressable_devices_indices_map((size,)).values()
    mine = np.sort(np.concatenate([np.arange(size)[part] for part in parts]))

    def draw(step: int) -> Batch:
        examples = [sample(np.random.default_rng([settings.seed, step, i]), step) for i in mine]
        local = Batch(jax.tree.map(lambda *arrays: np.stack(arrays), *examples), mine)
        return Batch(
            *jax.tree.map(lambda a: jax.make_array_from_process_local_data(spread, a), local)
        )

    return in_threads(draw, steps, jax.local_device_count())
