"""Solve a batch of slices, vmapped on each device and sharded over this host's devices."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._runtime import devices
from sharpjax.mri.stages import Posed, Solved
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver

ACCELERATOR_BATCH = 8

T = TypeVar("T")
U = TypeVar("U")


class Means(NamedTuple):
    """What every problem is solved with."""

    prior: Prior
    solver: Solver
    seed: np.int32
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
        self._map = _map_on_cores if on_cpu and len(local) > 1 else _map_on_devices
        self._mesh, self._assess = devices.mesh(local), _thorough_error if asked else _rough_error
        self._means = jax.device_put(means, jax.NamedSharding(self._mesh, jax.P()))

    def __call__(self, problems: Sequence[Posed]) -> list[Solved]:
        # A short batch is filled with repeats, so that it needs no compilation of its own.
        filled = ([*problems] * self.size)[: self.size]
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *filled)
        spread = jax.device_put(stacked, jax.NamedSharding(self._mesh, jax.P(devices.AXIS)))
        solved = self._map(_solve, self._mesh, spread, self._means)
        # A program of its own, so that asking for the map cannot change the image.
        error = self._map(self._assess, self._mesh, (spread, solved.x), self._means)
        solved = jax.device_get(solved._replace(error=error))
        return [jax.tree.map(operator.itemgetter(i), solved) for i in range(len(problems))]


def _solve(problem: Posed, means: Means) -> Solved:
    return problem.solve(means.prior, means.solver, jax.random.key(means.seed), means.strength)


def _error(asked: bool, solved: tuple[Posed, Array], means: Means) -> Array | None:
    return solved[0].error(solved[1], means.prior, means.solver, jax.random.key(means.seed), asked)


_rough_error, _thorough_error = (functools.partial(_error, asked) for asked in (False, True))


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


_map_on_devices = jax.jit(_solve_each, static_argnums=(0, 1))
# Where each core is a device, splitting its operations among threads only adds waiting.
_map_on_cores = jax.jit(
    _solve_each, static_argnums=(0, 1), compiler_options={"xla_cpu_multi_thread_eigen": False}
)
