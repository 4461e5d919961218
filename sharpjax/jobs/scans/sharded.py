"""Solve a batch of slices, vmapped on each device and sharded over this host's devices."""

import operator
from collections.abc import Sequence

import jax
import numpy as np

from sharpjax._runtime import devices
from sharpjax.mri.stages import Posed, Solved
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver

ACCELERATOR_BATCH = 8


class BatchSolver:
    """Solves up to `size` problems of one shape in a call, of `count` that are to come.

    `room` is how many a CPU may hold at once.
    """

    def __init__(
        self, count: int, room: int, prior: Prior, solver: Solver, seed: int, strength: float
    ):
        on_cpu = jax.default_backend() == "cpu"
        local = jax.local_devices()[: min(count, room) if on_cpu else count]
        # A CPU gains nothing from a batch, and loses its cache.
        each = 1 if on_cpu else ACCELERATOR_BATCH
        self.size = len(local) * min(each, -(-count // len(local)))
        self._solve = _solve_on_cores if on_cpu and len(local) > 1 else _solve_on_devices
        self._mesh = devices.mesh(local)
        shared = (prior, solver, np.int32(seed), np.float32(strength))
        self._shared = jax.device_put(shared, jax.NamedSharding(self._mesh, jax.P()))

    def __call__(self, problems: Sequence[Posed]) -> list[Solved]:
        # A short batch is filled with repeats, so that it needs no compilation of its own.
        filled = ([*problems] * self.size)[: self.size]
        stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *filled)
        spread = jax.device_put(stacked, jax.NamedSharding(self._mesh, jax.P(devices.AXIS)))
        solved = jax.device_get(self._solve(self._mesh, spread, self._shared))
        return [jax.tree.map(operator.itemgetter(i), solved) for i in range(len(problems))]


def _solve(mesh: jax.sharding.Mesh, problems: Posed, shared: tuple) -> Solved:
    def one(problem: Posed, shared: tuple) -> Solved:
        prior, solver, seed, strength = shared
        return problem.solve(prior, solver, jax.random.key(seed), strength)

    def several(problems: Posed, shared: tuple) -> Solved:
        if len(problems.y) > 1:
            return jax.vmap(one, (0, None))(problems, shared)
        # Tracing under vmap takes time.
        solved = one(jax.tree.map(lambda a: a[0], problems), shared)
        return jax.tree.map(lambda a: a[None], solved)  # type: ignore[no-any-return]

    split = jax.P(devices.AXIS)
    sharded = jax.shard_map(
        several, mesh=mesh, in_specs=(split, jax.P()), out_specs=split, check_vma=False
    )
    return sharded(problems, shared)  # type: ignore[no-any-return]


_solve_on_devices = jax.jit(_solve, static_argnums=0)
# Where each core is a device, splitting its operations among threads only adds waiting.
_solve_on_cores = jax.jit(
    _solve, static_argnums=0, compiler_options={"xla_cpu_multi_thread_eigen": False}
)
