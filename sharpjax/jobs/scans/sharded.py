"""Solve a batch of slices, vmapped on each device and sharded over this host's devices."""

import functools
import operator
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._runtime import devices
from sharpjax._runtime.compiler import cpu_options
from sharpjax.mri.stages import Posed, Solved
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver

ACCELERATOR_BATCH = 8

T = TypeVar("T")
U = TypeVar("U")


class Means(NamedTuple):
    """What every problem is solved with. Its result is the mean of a run for each seed."""

    prior: Prior
    solver: Solver
    seeds: np.ndarray
    strength: Scalar


class BatchSolver:
    """Solves up to `size` problems of one shape in a call, of `count` that are to come.

    `room` is how many a CPU may hold at once. Their errors are mapped with care if `asked` for.
    """

    def __init__(self, count: int, room: int, means: Means, asked: bool) -> None:
        on_cpu = jax.default_backend() == "cpu"
        local = jax.local_devices()[: min(count, room) if on_cpu else count]
        # A CPU gains nothing from a batch, and loses its cache.
        each = 1 if on_cpu else ACCELERATOR_BATCH
        self.size = len(local) * min(each, -(-count // len(local)))
        self._options = [
            cpu_options(len(local), count, b) if on_cpu else {} for b in (False, not asked)
        ]
        self._mesh, self._assess = devices.mesh(local), _thorough_error if asked else _rough_error
        self._means = jax.device_put(means, jax.NamedSharding(self._mesh, jax.P()))
        self._programs: dict[object, list[jax.stages.Compiled]] = {}
        self._turn = threading.Lock()

    def __call__(self, problems: Sequence[Posed]) -> list[Solved]:
        solved = jax.device_get(self.run(self.placed(problems)))
        return [jax.tree.map(operator.itemgetter(i), solved) for i in range(len(problems))]

    def placed(self, problems: Sequence[Posed]) -> Posed:
        """A short batch is filled with repeats, so that it needs no compilation of its own."""
        filled = ([*problems] * self.size)[: self.size]
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *filled)
        return jax.device_put(stacked, jax.NamedSharding(self._mesh, jax.P(devices.AXIS)))  # type: ignore[no-any-return]

    def run(self, spread: Posed) -> Solved:
        with self._turn:
            if (key := form(spread)) not in self._programs:
                self._programs[key] = self._compile(spread)
        solve, assess = self._programs[key]
        solved = solve(spread, self._means)
        return solved._replace(error=assess((spread, solved.x), self._means))  # type: ignore[no-any-return]

    def _compile(self, batch: Posed) -> list[jax.stages.Compiled]:
        """The error has a program of its own, so that asking for it cannot change the image."""
        solve = _solve_each.lower(_solve, self._mesh, batch, self._means)
        x = solve.out_info.x.update(sharding=jax.tree.leaves(batch)[0].sharding)
        with ThreadPoolExecutor(1) as other_core:
            solving = other_core.submit(solve.compile, self._options[0])
            assess = _solve_each.lower(self._assess, self._mesh, (batch, x), self._means)
            assessing = assess.compile(self._options[1])
            return [solving.result(), assessing]


def form(problem: Posed) -> object:
    """What problems must have in common to share a program."""
    leaves, structure = jax.tree.flatten(problem)
    return structure, tuple(np.shape(leaf) for leaf in leaves)


def _solve(problem: Posed, means: Means) -> Solved:
    def run(seed: Array | np.ndarray) -> Solved:
        return problem.solve(means.prior, means.solver, jax.random.key(seed), means.strength)

    if len(means.seeds) == 1:
        return run(means.seeds[0])
    runs = jax.lax.map(run, means.seeds)
    longest = jax.tree.map(lambda a: a[jnp.argmax(runs.steps)], runs)
    return longest._replace(x=runs.x.mean(0))  # type: ignore[no-any-return]


def _error(asked: bool, solved: tuple[Posed, Array], means: Means) -> Array | None:
    key = jax.random.key(means.seeds[0])
    return solved[0].error(solved[1], means.prior, means.solver, key, asked)


_rough_error, _thorough_error = (functools.partial(_error, asked) for asked in (False, True))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _solve_each(one: Callable[[T, Means], U], mesh: jax.sharding.Mesh, batch: T, means: Means) -> U:
    def several(batch: T, means: Means) -> U:
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(one, (0, None))(batch, means)
        # Tracing under vmap takes time.
        result = one(jax.tree.map(lambda a: a[0], batch), means)
        return jax.tree.map(lambda a: a[None], result)  # type: ignore[no-any-return]

    split = jax.P(devices.AXIS)
    sharded = jax.shard_map(
        several, mesh=mesh, in_specs=(split, jax.P()), out_specs=split, check_vma=False
    )
    return sharded(batch, means)
