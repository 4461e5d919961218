"""Time rivals in turn, so that a change in the machine's pace touches all alike."""

import time
from collections.abc import Callable

import jax
import numpy as np


def seconds(function: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        jax.block_until_ready(function())
    return (time.perf_counter() - start) / calls


def race(title: str, rivals: dict[str, Callable[[], object]], rounds: int, calls: int = 1) -> None:
    """Print each rival's median time, and its ratio to the first's with the range over rounds."""
    seconds(next(iter(rivals.values())))
    times = np.array([[seconds(f, calls) for f in rivals.values()] for _ in range(rounds)]).T
    parts = [
        f"{name} {1000 * np.median(own):.4g} ms, {np.median(r):.1f}x ({r.min():.1f} to {r.max():.1f})"
        for name, own, r in zip(rivals, times, times / times[0], strict=True)
    ]
    print(f"{title}: {'; '.join(parts)}", flush=True)
