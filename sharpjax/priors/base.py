"""The contract of a prior."""

import abc

import jax.numpy as jnp
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation, Family
from sharpjax.families.identity import Identity
from sharpjax.operators.base import Operator


class Prior(abc.ABC):
    """An estimate of the image x from s = H x + n. Decorate a subclass with `pytree`.

    It needs `restore`, and a `family` from which solvers draw H.

    >>> import jax, jax.numpy as jnp, sharpjax
    >>> @sharpjax.pytree
    ... class Flat(sharpjax.Prior):
    ...     family: sharpjax.Family
    ...     def restore(self, s, H, sigma):
    ...         return jnp.full_like(s, s.mean())
    >>> Flat(sharpjax.BlurFamily()).denoise(jnp.array([1.0, 3.0]), None, 0.1).tolist()
    [2.0, 2.0]
    """

    family: Family

    @abc.abstractmethod
    def restore(self, s: Array, H: Degradation, sigma: Scalar) -> Array:
        """R(s, H), the MMSE estimate of x for white noise n of `sigma` per real component.

        If it takes these keywords, solvers also pass `guess`, an image within the noise of H^-1 s
        that may save time, and `key`, to draw one of several equally good estimates.
        """

    def denoise(
        self,
        x: Array,
        A: Operator | None,
        sigma: Scalar,
        key: Array | None = None,
        *,
        scale: Scalar | None = None,
    ) -> Array:
        """D(x, sigma): restoration from H = I, for the images of A.

        x and sigma may be in any units. A solver, whose images are scaled already, passes scale=1.
        """
        if scale is None:
            scale = jnp.where((own := self.scale(x)) == 0, 1, own)
        return scale * self._denoise(x / scale, A, sigma / scale, key)

    def _denoise(
        self, x: Array, A: Operator | None, sigma: Scalar, key: Array | None = None
    ) -> Array:
        return offering(self.restore, x, Identity(), sigma, guess=x, key=key)

    @property
    def domain(self) -> str:
        """The name of the images that it knows, such as "mri" or "photo"; empty for any."""
        return self.family.domain

    @property
    def planar(self) -> bool:
        """Whether it knows planes only, so that a volume or a series is shown to it in planes."""
        return True

    def scale(self, x: Array) -> Array:
        """The factor by which images like the first guess x exceed those that the prior knows."""
        return jnp.ones((), x.real.dtype)

    def limit(self, level: Array, x: Array) -> Array:
        """The noise level sigma / (1 - alpha), lowered if too high for images like x."""
        return level

    def defaults(self, solver: str) -> dict[str, float]:
        """The settings that were tuned for this prior and the named solver."""
        return {}


@pytree
class Lifted(Prior):
    """A prior for images with a further axis, made from `spatial`, one for planes."""

    spatial: Prior

    @property
    def planar(self) -> bool:
        return False

    @property
    def domain(self) -> str:
        return self.spatial.domain

    def scale(self, x: Array) -> Array:
        return self.spatial.scale(x)

    def limit(self, level: Array, x: Array) -> Array:
        return self.spatial.limit(level, x)

    def defaults(self, solver: str) -> dict[str, float]:
        return self.spatial.defaults(solver)
