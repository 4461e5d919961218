"""How fast a device solves and trains, and how much of the time it is kept busy."""

import dataclasses
import os
import resource
import time
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import sharpjax
from experiments.speed.cost import scan
from experiments.speed.timing import seconds
from sharpjax._runtime import devices
from sharpjax.jobs.demo import head_image
from sharpjax.jobs.priors.training import DOMAINS, settle
from sharpjax.jobs.scans.sharded import BatchSolver, Method
from sharpjax.mri.problem import Problem
from sharpjax.mri.training.patches import ScanPatches, planes_of
from sharpjax.mri.training.problems import ScanProblems
from sharpjax.solvers.fast import for_speed
from sharpjax.training.batches import batches
from sharpjax.training.state import fresh, untrained
from sharpjax.training.update import make_update


class Pace(NamedTuple):
    """`busy` is the device's own time for the work, over the time with the host feeding it."""

    each_second: float
    busy: float


def solving(side: int, coils: int, rounds: int) -> Pace:
    """Slices, in batches as `sharpjax mri` solves them, with the predicted PSNR."""
    prior, problem = (
        sharpjax.load_prior("mri"),
        Problem(*jax.device_get(scan(side, coils)), 0.005, [(0, 0)], None),
    )
    method = Method(prior, for_speed(sharpjax.FastShaRP().tuned(prior)), np.zeros(1, np.int32), 1.0)
    solve = BatchSolver(problem, 10**6, 10**6, method, False)
    batch = [problem] * solve.size
    solve(batch)
    fed, placed = seconds(lambda: solve(batch), rounds), solve.placed(batch)
    return Pace(solve.size / fed, min(1, seconds(lambda: solve.run(placed), rounds) / fed))


def training(steps: int, each_device: int, **given: object) -> Pace:
    """Examples, under the usual settings of `sharpjax train mri` but for those given."""
    settings = settle({"domain": "mri"} | given, Path(os.devnull), None)
    settings = dataclasses.replace(settings, batch=each_device * jax.device_count(), accumulate=1)
    prior = untrained(settings, DOMAINS["mri"])
    state, prior = devices.replicated(fresh(prior, settings)), jax.eval_shape(lambda: prior)
    update = make_update(prior, settings, DOMAINS["mri"])
    kind = ScanProblems if settings.through_solver else ScanPatches
    sample = kind([planes_of(head_image())], [], settings.patch)
    # Examples drawn for one step share their shapes, so there is one program to compile.
    stream = batches(lambda random, _: sample(random, 0), settings, range(steps + 2))

    def timed(source: object) -> float:
        nonlocal state
        start = time.perf_counter()
        for batch in source:
            state, loss = update(state, batch, 0, 1e-6)
            if not np.isfinite(loss):
                raise SystemExit(f"The loss of {given} became {loss}.")
        return time.perf_counter() - start

    first = [next(stream), next(stream)]
    timed(first)
    fed, alone = timed(stream), timed(first[:1] * steps)
    return Pace(steps * settings.batch / fed, min(1, alone / fed))


def peak_memory() -> float:
    """In GB, so far: of the first device, or on a CPU of this process."""
    if stats := jax.local_devices()[0].memory_stats():
        return stats["peak_bytes_in_use"] / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
