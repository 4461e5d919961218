"""The contract of a prior."""

import abc

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax.families.base import Degradation, Family
from sharpjax.families.mask import MaskFamily
from sharpjax.operators.base import Operator


class Prior(abc.ABC):
    """An estimate of the image x from s = H x + n. Subclasses are pytrees."""

    family: Family

    @abc.abstractmethod
    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        """R(s, H), the MMSE estimate of x for white noise n of `sigma` per real component.

        A prior may use `guess`, an image within the noise of H^-1 s, to save time, and `key` to
        draw one of several equally good estimates.
        """

    def denoise(self, x: Array, A: Operator, sigma: Scalar, key: Array | None = None) -> Array:
        """D(x, sigma): restoration from H = I, for the images of A."""
        H = self.family.draw(jax.random.key(0), A, 0.0)
        return self.restore(x, H, sigma, guess=x, key=key)

    @property
    def domain(self) -> str:
        """Which images it knows: "mri" or "photo"."""
        return "mri" if isinstance(self.family, MaskFamily) else "photo"

    def scale(self, x: Array) -> Array:
        """The factor by which images like the first guess x exceed those that the prior knows."""
        return jnp.ones((), x.real.dtype)

    def limit(self, level: Array, x: Array) -> Array:
        """The noise level sigma / (1 - alpha), lowered if too high for images like x."""
        return level

    def defaults(self, solver: str) -> dict[str, float]:
        """The settings that were tuned for this prior and the named solver."""
        return {}
