"""The contract of a family of degradations H = (1 - alpha) I + alpha G."""

import abc
import dataclasses
import inspect
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from sharpjax._core.cg import cg
from sharpjax._core.linalg import Scalar, draw_below
from sharpjax._core.pytree import Fields
from sharpjax.operators.base import Operator


def sigma_at(level: Scalar, alpha: Scalar) -> Array:
    """The sigma that H^-1 amplifies to `level`. At alpha = 1 there is no inverse: it is `level`."""
    return level * jnp.where(alpha < 1, 1 - alpha, 1)


class Degradation(Operator):
    """H = (1 - alpha) I + alpha G, for a self-adjoint G with eigenvalues in 0..1.

    A subclass is a `pytree` with a field `alpha`, and needs only `G`.
    """

    __dataclass_fields__: ClassVar[Fields]
    alpha: Scalar

    @abc.abstractmethod
    def G(self, x: Array) -> Array:
        """The full-strength degradation."""

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        """H^-1 s, for alpha < 1. A `guess` within the noise of the answer only saves time."""
        return cg(self, s, 20)

    def __call__(self, x: Array) -> Array:
        return (1 - self.alpha) * x + self.alpha * self.G(x)

    def adjoint(self, y: Array) -> Array:
        return self(y)


class Family(abc.ABC):
    """A distribution of degradations H. Decorate a subclass with `pytree`.

    It needs only `draw`. If it has `alphas`, they tell solvers how strong its degradations are.
    """

    __dataclass_fields__: ClassVar[Fields]
    domain: ClassVar[str] = ""
    """The name under which the baselines keep their settings for its images."""

    alphas: tuple[float, ...]

    @abc.abstractmethod
    def draw(self, key: Array, A: Operator | None, alpha: Scalar | None = None) -> Degradation:
        """Draw H for the images of any A. Unless given, alpha is drawn from `alphas`."""

    def _alpha(self, key: Array, alpha: Scalar | None) -> Scalar:
        if alpha is not None:
            return alpha
        count = len(self.alphas)
        return jnp.array(self.alphas)[draw_below(key, count) if count > 1 else 0]


def draw_at(family: Family, key: Array, A: Operator | None, alpha: Scalar) -> Degradation:
    """Draw H at this alpha, also from a family whose `draw` does not take one."""
    if len(inspect.signature(family.draw).parameters) > 2:
        return family.draw(key, A, alpha)
    return dataclasses.replace(family.draw(key, A), alpha=alpha)
