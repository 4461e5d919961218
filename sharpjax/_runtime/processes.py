"""Work on several items at once in processes, for NumPy code that threads would slow."""

import multiprocessing
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import cloudpickle
import jax

from sharpjax._runtime.threads import Item, Result, in_threads

_function: Callable[[Any], Any]


def in_processes(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """`map`, in order, running a little ahead. Each worker gets one copy of the function."""
    spawning = multiprocessing.get_context("spawn")  # JAX's threads do not survive a fork.
    with ProcessPoolExecutor(workers, spawning, _adopt, (cloudpickle.dumps(function),)) as pool:
        yield from in_threads(lambda item: pool.submit(_call, item).result(), items, workers)


def _adopt(function: bytes) -> None:
    global _function
    jax.config.update("jax_platforms", "cpu")
    _function = pickle.loads(function)


def _call(item: Any) -> Any:
    return _function(item)
