"""Immutable dataclasses that JAX can trace."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, TypeVar, dataclass_transform

import jax
import numpy as np

T = TypeVar("T")

UNSET: Any = None
"""The default of a setting that is filled in before it is used."""


Fields = dict[str, "dataclasses.Field[object]"]
"""What a contract declares as `__dataclass_fields__`, since each of its classes is a `pytree`."""


def static(default: Any = dataclasses.MISSING) -> Any:
    """Mark a field of a `pytree` as structure: a new value compiles anew, and has no gradient."""
    return dataclasses.field(default=default, metadata={"static": True})


def native(value: T) -> T:
    """The value, with any NumPy array in it in this machine's byte order, which JAX needs."""

    def swapped(leaf: object) -> object:
        if isinstance(leaf, np.ndarray) and not leaf.dtype.isnative:
            return leaf.astype(leaf.dtype.newbyteorder("="))
        return leaf

    plain = isinstance(value, np.ndarray) or type(value) is tuple
    return jax.tree.map(swapped, value) if plain else value


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass whose fields, but for the `static` ones, are leaves.

    Each subclass needs the decorator too.

    >>> import jax, sharpjax
    >>> @sharpjax.pytree
    ... class Gain:
    ...     factor: float
    ...     axis: int = sharpjax.static(0)
    >>> jax.tree.leaves(Gain(2.0))
    [2.0]
    """
    cls = dataclasses.dataclass(frozen=True, eq=False)(cls)
    fields, plain_init = dataclasses.fields(cls), cls.__init__  # type: ignore[arg-type]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if field.name not in fixed]
    keys = [jax.tree_util.GetAttrKey(name) for name in traced]

    @functools.wraps(plain_init)
    def init(self: T, *values: object, **named: object) -> None:
        plain_init(self, *map(native, values), **{k: native(v) for k, v in named.items()})

    # The class is part of the structure. `register_dataclass` leaves it out, and `jit` can then
    # run the program of another class that has the same fields.
    def flatten(node: T) -> tuple[list[object], tuple[object, ...]]:
        return [getattr(node, name) for name in traced], (cls, *(getattr(node, n) for n in fixed))

    def flatten_with_keys(node: T) -> tuple[list[tuple[object, object]], tuple[object, ...]]:
        children, structure = flatten(node)
        return list(zip(keys, children, strict=True)), structure

    def unflatten(structure: tuple[object, ...], children: Iterable[object]) -> T:
        node = object.__new__(cls)
        vars(node).update(zip(traced + fixed, (*children, *structure[1:]), strict=True))
        return node

    cls.__init__ = init  # type: ignore[assignment,method-assign]
    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls
