"""The contract of a kind of image."""

import abc
from collections.abc import Callable, Sequence
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Map, Scalar

Restore = Callable[[Array, Scalar], Array]


class Images(abc.ABC):
    """A kind of image. Subclasses are frozen dataclasses, whose fields are stored with a prior.

    Attributes:
        kind: its name in a stored prior.
        channels: the real channels that hold one image.
        background: those that hold its smooth part.
        centre: the value around which images lie.
        smoothing: the width in pixels that parts the smooth image from its detail.
    """

    kind: ClassVar[str]
    channels: ClassVar[int]
    background: ClassVar[int]
    centre: ClassVar[float]
    smoothing: float

    @abc.abstractmethod
    def features(
        self, u: Array, details: Sequence[Array], coarse: Scalar, fine: Array, level: Array
    ) -> tuple[Array, Map]:
        """A network's input (batch, height, width, channel), and what makes its output an image.

        The smooth part of u is multiplied by `coarse`; the rest of it, and `details`, by `fine`.
        """

    @abc.abstractmethod
    def plain(self, s: Array) -> tuple[Array, Map]:
        """The same for a network that sees the image itself, on -1..1."""

    def adapted(self, restore: Restore, s: Array, sigma: Scalar, key: Array | None) -> Array:
        """restore(s, sigma), also for an s that the network does not take as it is."""
        return restore(s, sigma)

    def noise_gain(self, x: Array) -> float:
        """The factor by which `adapted` raises sigma."""
        return 1.0

    def scale(self, x: Array) -> Array:
        """The factor by which a first guess x exceeds the images of training."""
        return jnp.ones((), x.real.dtype)
