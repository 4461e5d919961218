"""Spread a batch over all devices, on one host or several."""

import json
from typing import TypeVar

import jax
import numpy as np
import psutil
from jax.experimental import multihost_utils

T = TypeVar("T")

AXIS = "batch"


def mesh(devices: list[jax.Device] | None = None) -> jax.sharding.Mesh:
    """One axis over `devices`, by default those of all hosts."""
    return jax.sharding.Mesh(np.array(devices or jax.devices()), (AXIS,))


def replicated(tree: T) -> T:
    """A copy on every device of arrays that every host holds."""
    everywhere = jax.NamedSharding(mesh(), jax.P())
    return jax.tree.map(
        lambda a: jax.make_array_from_process_local_data(everywhere, np.asarray(a)), tree
    )


def on_host(tree: T) -> T:
    """NumPy copies of replicated arrays."""
    return jax.tree.map(lambda a: np.array(a.addressable_data(0)), tree)


def leads() -> bool:
    """Whether this is the process that writes and reports."""
    return jax.process_index() == 0


def meet(purpose: str) -> None:
    """Wait for all processes."""
    if jax.process_count() > 1:
        multihost_utils.sync_global_devices(purpose)


def gathered(tree: T) -> T:
    """Every process's NumPy arrays, stacked along a new first axis."""
    if jax.process_count() == 1:
        return jax.tree.map(lambda a: a[None], tree)
    return multihost_utils.process_allgather(tree)


def exchange(value: T) -> list[T]:
    """Every process's value, which must be fit for JSON. Tuples come back as lists."""
    text = np.frombuffer(json.dumps(value).encode(), np.uint8)
    longest = gathered(np.array(len(text))).max()
    padded = np.pad(text, (0, longest - len(text)), constant_values=ord(" "))
    return [json.loads(row.tobytes()) for row in gathered(padded)]


def memory() -> int:
    """The bytes that one device has; for a CPU, those of the machine."""
    stated = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    return int(stated or psutil.virtual_memory().total)
