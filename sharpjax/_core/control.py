"""Loops that can be differentiated, and that skip finished work also under `vmap`."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

T = TypeVar("T")
ACCELERATOR_ITEMS = 32
_mesh = jax.make_user_context(None)  # `jit` keeps the traces of each value apart.


def each(function: Callable[..., T], *stacks: object) -> T:
    """`vmap` in bounded memory. A CPU takes the items in turn, which keeps them in its cache.

    Within `sharing`, each device takes some of the items, and all get every result.
    """
    size = None if jax.default_backend() == "cpu" else ACCELERATOR_ITEMS
    if (mesh := _mesh.value) is None:
        return jax.lax.map(lambda items: function(*items), stacks, batch_size=size)  # type: ignore[no-any-return]
    count, axis = len(jax.tree.leaves(stacks)[0]), mesh.axis_names[0]
    share = -(-count // mesh.size)
    mine = jnp.minimum(share * jax.lax.axis_index(axis) + jnp.arange(share), count - 1)
    with sharing(None):
        done = each(lambda i: function(*jax.tree.map(lambda a: jnp.asarray(a)[i], stacks)), mine)
    return jax.tree.map(lambda a: jax.lax.all_gather(a, axis, tiled=True)[:count], done)  # type: ignore[no-any-return]


@contextlib.contextmanager
def sharing(mesh: jax.sharding.Mesh | None) -> Iterator[None]:
    """Trace code that every device of the mesh runs on the same arrays, under `shard_map`."""
    with _mesh(mesh):
        yield


def repeat(function: Callable[[T], T], state: T, times: int) -> T:
    return jax.lax.scan(lambda state, _: (function(state), None), state, length=times)[0]


@jax.custom_batching.custom_vmap
def anywhere(condition: Array) -> Array:
    """`condition`; under `vmap`, whether it holds for any member, so `lax.cond` can still skip."""
    return condition


@anywhere.def_vmap
def _over_the_batch(size: int, batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return anywhere(condition.any()), False
