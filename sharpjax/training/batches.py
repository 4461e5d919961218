"""Batches that depend on the seed and the step alone, prepared ahead of their use."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from sharpjax._runtime import devices
from sharpjax._runtime.processes import in_processes
from sharpjax._runtime.threads import MOST_CORES, cores, in_threads
from sharpjax.training.settings import Settings

Sampler = Callable[[np.random.Generator, int], Any]
"""Draws one example, an array or a tuple of them, for the given step."""


class Batch(NamedTuple):
    """Stacked examples and their numbers. Those numbered `batch` or above only fill the devices."""

    examples: Any
    numbers: jax.Array | np.ndarray


def batches(
    sample: Sampler, settings: Settings, steps: range, workers: int | None = None
) -> Iterator[Batch]:
    """A batch for each step, spread over all devices. Each host draws its own part.

    That many `workers` draw them, each a process. With none, threads do, which is enough for a CPU.
    """
    spread = jax.NamedSharding(devices.mesh(), jax.P(devices.AXIS))
    size = settings.batch + -settings.batch % (jax.device_count() * settings.accumulate)
    parts = spread.addressable_devices_indices_map((size,)).values()
    mine = np.sort(np.concatenate([np.arange(size)[part] for part in parts]))

    def draw(step: int) -> Batch:
        examples = [sample(np.random.default_rng([settings.seed, step, i]), step) for i in mine]
        return Batch(jax.tree.map(lambda *arrays: np.stack(arrays), *examples), mine)

    def place(local: Batch) -> Batch:
        return Batch(
            *jax.tree.map(lambda a: jax.make_array_from_process_local_data(spread, a), local)
        )

    if workers is None:
        workers = 0 if jax.default_backend() == "cpu" else min(cores() - 1, MOST_CORES)
    if workers:
        return in_threads(place, in_processes(draw, steps, workers), 1)
    return in_threads(lambda step: place(draw(step)), steps, jax.local_device_count())
