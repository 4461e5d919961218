"""Solve problems on this host's devices: a batch on each, or one large problem on all."""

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

from sharpjax._core.control import sharing
from sharpjax._core.linalg import Scalar
from sharpjax._runtime import devices
from sharpjax._runtime.compiler import cpu_options
from sharpjax.mri.problem import Problem, Solved
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.driver import checked
from sharpjax.solvers.errors.estimate import expected_error

LARGEST_BATCH, MEMORY_SHARE = 32, 0.4  # Two batches can be on a device at once.
KEPT_PROGRAMS = 16
T = TypeVar("T")
U = TypeVar("U")


class Method(NamedTuple):
    """What every problem is solved with. Its result is the mean of a run for each seed."""

    prior: Prior
    solver: Solver
    seeds: np.ndarray
    strength: Scalar


class Posed(NamedTuple):
    """A problem, as a device gets it."""

    y: Array
    A: Operator
    noise: Scalar

    @classmethod
    def of(cls, problem: Problem) -> "Posed":
        return cls(problem.y, problem.A, np.float32(problem.noise))  # type: ignore[arg-type]


class BatchSolver:
    """Solves up to `size` problems of one shape in a call, of `count` like `first` that will come.

    `room` is how many a CPU may hold at once. Their errors are mapped if that is `asked` for.
    """

    def __init__(self, first: Problem, count: int, room: int, method: Method, asked: bool) -> None:
        local, on_cpu = jax.local_devices(), jax.default_backend() == "cpu"
        joint = bool(first.A.planes or first.A.series)
        self._shared = joint and min(count, room if on_cpu else count) < len(local)
        local = local if self._shared else local[: min(count, room) if on_cpu else count]
        # A CPU gains nothing from a batch, and loses its cache.
        each = 1 if on_cpu or joint else fitting(Posed.of(first), method, devices.memory())
        self.size = 1 if self._shared else len(local) * min(each, -(-count // len(local)))
        images = count * len(first.places)
        self._options = tuple(cpu_options(len(local), images).items()) * on_cpu
        self._mesh, self._asked = devices.mesh(local), asked
        self._method = jax.device_put(method, jax.NamedSharding(self._mesh, jax.P()))

    def __call__(self, problems: Sequence[Problem]) -> list[Solved]:
        solved = jax.device_get(self.run(self.placed(problems)))
        return [jax.tree.map(operator.itemgetter(i), solved) for i in range(len(problems))]

    def placed(self, problems: Sequence[Problem]) -> Posed:
        """A short batch is filled with repeats, so that it needs no compilation of its own."""
        filled = ([*map(Posed.of, problems)] * self.size)[: self.size]
        stacked = jax.tree.map(
            lambda *a: np.stack(a) if self.size > 1 else np.asarray(*a)[None], *filled
        )
        return jax.device_put(stacked, jax.NamedSharding(self._mesh, _layout(self._shared)))  # type: ignore[no-any-return]

    def run(self, batch: Posed) -> Solved:
        leaves, structure = jax.tree.flatten((batch, self._method))
        shapes = tuple(
            jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=a.sharding, weak_type=a.weak_type)
            for a in leaves
        )
        with _compiling:
            solve, *assess = _programs(
                structure, shapes, self._mesh, self._shared, self._asked, self._options
            )
        solved = solve(batch, self._method)
        return solved._replace(error=assess[0]((batch, solved.x), self._method) if assess else None)  # type: ignore[no-any-return]


def fitting(problem: Posed, method: Method, memory: int) -> int:
    """How many such problems a device can solve at once, by the compiler's account of one."""
    usage = jax.jit(_solve).lower(problem, method).compile().memory_analysis()
    needed = usage.temp_size_in_bytes + usage.argument_size_in_bytes if usage else memory
    return int(np.clip(MEMORY_SHARE * memory // needed, 1, LARGEST_BATCH))


def form(problem: Problem) -> object:
    """What problems must have in common to share a program."""
    leaves, structure = jax.tree.flatten(Posed.of(problem))
    return structure, tuple(np.shape(leaf) for leaf in leaves), problem.full


_compiling = threading.Lock()


@functools.lru_cache(KEPT_PROGRAMS)
def _programs(
    structure: jax.tree_util.PyTreeDef,
    shapes: tuple[jax.ShapeDtypeStruct, ...],
    mesh: jax.sharding.Mesh,
    shared: bool,
    asked: bool,
    options: tuple[tuple[str, object], ...],
) -> list[jax.stages.Compiled]:
    """The error has a program of its own, so that asking for it cannot change the image."""
    batch, method = jax.tree.unflatten(structure, shapes)
    solve = jax.jit(functools.partial(_solve_each, _solve, mesh, shared)).lower(batch, method)
    if not asked:
        return [solve.compile(dict(options))]  # type: ignore[arg-type]
    with ThreadPoolExecutor(1) as other_core:
        solving = other_core.submit(solve.compile, dict(options))  # type: ignore[arg-type]
        x = solve.out_info.x.update(sharding=shapes[0].sharding)
        assess = jax.jit(functools.partial(_solve_each, _error, mesh, shared)).lower(
            (batch, x), method
        )
        return [assess.compile(dict(options)), solving.result()][::-1]  # type: ignore[arg-type]


def _solve(problem: Posed, method: Method) -> Solved:
    def run(seed: Array | np.ndarray) -> Solved:
        key, (y, A, noise) = jax.random.key(seed), problem
        result = checked(y, A, method.prior, key, method.solver, noise, method.strength)
        return Solved(result.image, result.steps, result.settled, result.trace.change)

    if len(method.seeds) == 1:
        return run(method.seeds[0])
    runs = jax.lax.map(run, method.seeds)
    longest = jax.tree.map(lambda a: a[jnp.argmax(runs.steps)], runs)
    return longest._replace(x=runs.x.mean(0))  # type: ignore[no-any-return]


def _error(solved: tuple[Posed, Array], method: Method) -> Array:
    ((y, A, noise), x), key = solved, jax.random.key(method.seeds[0])
    return expected_error(x, y, A, method.prior, key, method.solver, noise, 1.0)


def _layout(shared: bool) -> jax.P:
    return jax.P() if shared else jax.P(devices.AXIS)


def _solve_each(
    one: Callable[[T, Method], U], mesh: jax.sharding.Mesh, shared: bool, batch: T, method: Method
) -> U:
    def several(batch: T, method: Method) -> U:
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(one, (0, None))(batch, method)
        with sharing(mesh if shared else None):  # Tracing under vmap takes time.
            result = one(jax.tree.map(lambda a: a[0], batch), method)
        return jax.tree.map(lambda a: a[None], result)  # type: ignore[no-any-return]

    split = _layout(shared)
    return jax.shard_map(
        several, mesh=mesh, in_specs=(split, jax.P()), out_specs=split, check_vma=False
    )(batch, method)
