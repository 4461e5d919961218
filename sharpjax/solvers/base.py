"""The contract of a solver."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior


class Problem(NamedTuple):
    """One inverse problem, scaled so that its image is of the size that the prior knows.

    Attributes:
        A: the operator.
        y: the measurements.
        back: A^H y.
        start: the first guess.
        gain: the squared norm of A.
        passband: the share of white noise's amplitude that A^H / |A| lets through.
        noise: the noise in y over the norm of A, which is its size in the image; None if unknown.
        strength: the user's factor on the regularisation.
    """

    A: Operator
    y: Array
    back: Array
    start: Array
    gain: Array
    passband: Array
    noise: Array | None
    prior: Prior
    strength: Scalar

    def known_noise(self) -> Array:
        """`noise`, or an error if there is no estimate of it."""
        if self.noise is None:
            raise SharpjaxError(
                f"{type(self.A).__name__} cannot estimate the noise in its measurements: pass "
                "noise=, its standard deviation in the units of y."
            )
        return self.noise

    def data_gradient(self, x: Array) -> Array:
        """A^H (A x - y)."""
        return self.A.normal(x) - self.back

    def data_step(self, z: Array, weight: Scalar, iterations: int, guess: Array) -> Array:
        """The x that minimises |A x - y|^2 + weight |x - z|^2."""
        x = self.A.data_step(z, self.y, weight, iterations, back=self.back, guess=guess)
        return x.astype(z.dtype)


class Solver(abc.ABC):
    """An iteration that the driver runs in `lax.scan`. Subclasses are pytrees."""

    name: ClassVar[str] = ""
    fallback: ClassVar[dict[str, float]] = {}
    # Its constants, unless the prior has its own. `sharpjax tune` sets "step" and "strength".
    constants: ClassVar[dict[str, float]] = {"step": 1.0, "strength": 1.0}
    steps: Any

    def usual(self, prior: Prior) -> dict[str, float]:
        """The values of settings left at None: the prior's, or else `fallback`."""
        return self.fallback | prior.defaults(self.name)

    def constants_for(self, prior: Prior) -> dict[str, float]:
        return self.constants | prior.defaults(self.name)

    def tuned(self, prior: Prior) -> Self:
        """This solver, with a value for each setting that has a usual one."""
        defaults = self.usual(prior)
        unset = {k: v for k, v in defaults.items() if getattr(self, k, False) is None}
        return dataclasses.replace(self, **unset) if unset else self  # type: ignore[type-var]

    @abc.abstractmethod
    def init(self, problem: Problem) -> Any:
        """The state before the first step."""

    @abc.abstractmethod
    def step(self, problem: Problem, state: Any, index: Array, key: Array) -> Any:
        """The state after step `index`, counted from zero."""

    @abc.abstractmethod
    def image(self, state: Any) -> Array:
        """The current estimate."""

    def finish(self, problem: Problem, state: Any) -> Array:
        """The result after the last step."""
        return self.image(state)
