"""The contract of a domain: all that training must be told about one kind of image."""

import abc
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from sharpjax.families.base import Family
from sharpjax.io.scans.header import Hints
from sharpjax.operators.base import Operator
from sharpjax.priors.images.base import Images
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.batches import Sampler
from sharpjax.training.settings import Settings
from sharpjax.training.validation import Case

Defaults = dict[str, dict[str, float]]
Course = Callable[[int, NetworkPrior], Sampler]
"""Gives the examples of the stage that starts at a step, given the prior as it is then."""
Loss = Callable[[NetworkPrior, Any, Array], Array]
"""Of a prior on one example, with a key."""


class Data(NamedTuple):
    """Where the examples are."""

    source: str
    pairs: Path | None = None
    photos: str | None = None
    hints: Hints = Hints()
    part: str = "all"  # Or "most" of it, or the "rest", which is held out.


class Scene(NamedTuple):
    """An example made ready for restoring: what H is drawn for, the image, its estimate's error."""

    A: Operator | None
    x: Array
    mistake: Array


class Domain(abc.ABC):
    """What a prior for one kind of image learns from, and is saved with.

    Attributes:
        defaults: the solvers' settings for a prior that is trained to restore.
        settling: the default solver's, from which training through it starts.
        least_error: what that training adds to a squared error before taking its logarithm.
        imported_beta_max: of the I2SB schedule that imported weights were trained with.
    """

    defaults: ClassVar[Defaults]
    settling: ClassVar[dict[str, float]]
    least_error: ClassVar[float] = 1e-5
    imported_beta_max: ClassVar[float] = 0.3

    @abc.abstractmethod
    def images(self, settings: Settings) -> Images:
        """How its images are shown to a network."""

    @abc.abstractmethod
    def family(self, settings: Settings, alphas: tuple[float, ...] | None = None) -> Family:
        """The degradations that solvers draw; or, given `alphas`, those of training."""

    @abc.abstractmethod
    def course(
        self, settings: Settings, data: Data, run: Path, trained: bool, say: Callable[[str], None]
    ) -> Course:
        """The examples of each stage: images, or a `Case` each if training is through the solver.

        The examples of one step share their shapes. `trained` says that the first prior can
        reconstruct already.
        """

    @abc.abstractmethod
    def cases(self, data: Data, count: int) -> list[Case]:
        """`count` validation problems, spread over the data."""

    def can_hold_out(self, data: Data) -> bool:
        """Whether it heeds `data.part`."""
        return False

    def usual(self, chosen: dict[str, Any]) -> dict[str, Any]:
        """Where the usual settings of such a run differ from those of `Settings`."""
        return {}

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Raise `SharpjaxError` if it cannot be trained so."""

    def scene(self, x: Array, key: Array) -> Scene:
        return Scene(None, x, jnp.zeros_like(x))

    def loss(self, settings: Settings) -> Loss | None:
        """A loss of its own for these settings, if the shared ones do not serve."""
        return None
