"""Loops that can be differentiated, and that skip finished work also under `vmap`."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array

T = TypeVar("T")


def repeat(function: Callable[[T], T], state: T, times: int) -> T:
    return jax.lax.scan(lambda state, _: (function(state), None), state, length=times)[0]


@jax.custom_batching.custom_vmap
def anywhere(condition: Array) -> Array:
    """`condition`; under `vmap`, whether it holds for any member, so `lax.cond` can still skip."""
    return condition


@anywhere.def_vmap
def _over_the_batch(size: int, batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return anywhere(condition.any()), False
