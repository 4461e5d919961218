"""Time rivals in turn, so that a change in the machine's pace touches all alike."""

import time
from collections.abc import Callable

import jax
import numpy as np

from experiments.size import sized


def seconds(function: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        jax.block_until_ready(function())
    return (time.perf_counter() - start) / calls


def race(title: str, rivals: dict[str, Callable[[], object]], rounds: int, calls: int = 1) -> None:
    """Print each rival's median time, and its ratio to the first's with the range over rounds."""
    for warm_up in rivals.values():
        seconds(warm_up)
    rounds, calls = sized((rounds, calls), (1, 1))
    times = np.array([[seconds(f, calls) for f in rivals.values()] for _ in range(rounds)]).T
    print(title)
    for name, own, ratios in zip(rivals, times, times / times[0], strict=True):
        spread = f"{np.median(ratios):.1f}x ({ratios.min():.1f} to {ratios.max():.1f})"
        print(f"  {name:10}{1000 * np.median(own):8.1f} ms  {spread}", flush=True)
