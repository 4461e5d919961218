"""The contract of a solver."""

import abc
import dataclasses
from typing import Any, ClassVar, Self, TypeVar

from jax import Array

from sharpjax._core.pytree import Fields
from sharpjax.priors.base import Prior
from sharpjax.priors.settings import KNOWN, refuse_unknown
from sharpjax.solvers.problem import Problem

T = TypeVar("T")

State = Any
"""Whatever pytree of arrays a solver carries from step to step."""


class Solver(abc.ABC):
    """An iteration that the driver runs in `lax.scan`. Decorate a subclass with `pytree`.

    It needs a static field `steps`, and `init`, `step` and `image`.

    >>> import jax, jax.numpy as jnp, sharpjax
    >>> @sharpjax.pytree
    ... class Landweber(sharpjax.Solver):
    ...     steps: int = sharpjax.static(200)
    ...     def init(self, problem):
    ...         return problem.start
    ...     def step(self, problem, x, index, key):
    ...         return x - problem.data_gradient(x) / problem.gain
    ...     def image(self, x):
    ...         return x
    >>> A = sharpjax.linear_operator(lambda x: x * jnp.array([1.0, 2.0]), jnp.zeros(2))
    >>> prior, key = sharpjax.denoiser_prior(lambda x, sigma: x), jax.random.key(0)
    >>> sharpjax.solve(jnp.array([3.0, 8.0]), A, prior, key, solver=Landweber()).round().tolist()
    [3.0, 4.0]
    """

    __dataclass_fields__: ClassVar[Fields]
    name: ClassVar[str] = ""

    steps: int | None

    @abc.abstractmethod
    def init(self, problem: Problem) -> State:
        """The state before the first step."""

    @abc.abstractmethod
    def step(self, problem: Problem, state: State, index: Array, key: Array) -> State:
        """The state after step `index`, counted from zero."""

    @abc.abstractmethod
    def image(self, state: State) -> Array:
        """The current estimate."""

    def finish(self, problem: Problem, state: State) -> Array:
        """The result after the last step."""
        return self.image(state)

    def settled(self, problem: Problem, state: State) -> Array | bool:
        """Whether more steps would change little. If `steps` is None, the run ends there."""
        return True

    @property
    def most_steps(self) -> int:
        """The length of the scan."""
        return self.steps or 0

    def usual(self, prior: Prior) -> dict[str, float]:
        """The values of settings left at None."""
        return prior.defaults(self.name)

    def tuned(self, prior: Prior) -> Self:
        """This solver, with a value for each setting that has a usual one."""
        if self.name not in KNOWN:  # `tune` stores a step size for any solver.
            for name in prior.defaults(self.name):
                refuse_unknown(self.name, name, {*vars(self), "step_size"})
        unset = {k: v for k, v in self.usual(prior).items() if getattr(self, k, False) is None}
        return dataclasses.replace(self, **unset) if unset else self


def constants(kind: type[T], values: dict[str, float]) -> T:
    """The dataclass `kind`, with those of `values` that are its fields."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in values.items() if name in names})
