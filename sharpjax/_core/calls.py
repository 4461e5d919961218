"""Calls to methods that users write."""

import inspect
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def offering(function: Callable[..., T], *arguments: object, **extras: object) -> T:
    """Call a method of a contract, with those of its optional `extras` that it takes."""
    known = inspect.signature(function).parameters
    everything = any(p.kind is p.VAR_KEYWORD for p in known.values())
    return function(*arguments, **{k: v for k, v in extras.items() if everything or k in known})
