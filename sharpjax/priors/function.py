"""Any denoiser as a prior."""

from collections.abc import Callable

import jax
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation
from sharpjax.families.identity import IdentityFamily
from sharpjax.priors.base import Prior
from sharpjax.priors.images.complex import ComplexImages

Denoise = Callable[[Array, Scalar], Array]


@pytree
class FunctionPrior(Prior):
    """R(s, I) = function(s, sigma)."""

    function: Denoise
    normalise: bool = static(True)
    family = IdentityFamily()

    def restore(self, s: Array, H: Degradation, sigma: Scalar) -> Array:
        """For another H than its family's, H^-1 s is denoised as if its noise were white."""
        x = self.function(H.invert(s), sigma / (1 - H.alpha))
        if getattr(x, "shape", None) != s.shape:
            raise SharpjaxError(
                f"The denoiser returned {getattr(x, 'shape', type(x).__name__)} for an image of "
                f"shape {s.shape}: return an array of the same shape."
            )
        if jax.numpy.iscomplexobj(s) and not jax.numpy.iscomplexobj(x):
            raise SharpjaxError(
                "The denoiser returned a real image for a complex one, which loses the phase. "
                "Apply it to both parts: lambda x, s: f(x.real, s) + 1j * f(x.imag, s)."
            )
        return x

    def scale(self, x: Array) -> Array:
        scaled = self.normalise and jax.numpy.iscomplexobj(x)
        return ComplexImages().scale(x) if scaled else super().scale(x)


def denoiser_prior(denoiser: Denoise, *, normalise: bool = True) -> Prior:
    """The prior whose family is H = I, and whose restoration is `denoiser(x, sigma)`.

    Args:
        denoiser: a JAX function of an image and of its noise in each real component. If it is a
            pytree, such as a `jax.tree_util.Partial`, its leaves can be differentiated.
        normalise: whether complex images, which come in any units, are shown to it with their
            bright parts near 1. Real images are always shown as they are, and should be in 0..1.

    >>> import jax.numpy as jnp, sharpjax
    >>> prior = sharpjax.denoiser_prior(lambda x, sigma: x / (1 + sigma**2))
    >>> prior.denoise(jnp.ones(2), None, 1.0).tolist()
    [0.5, 0.5]
    """
    if not callable(denoiser):
        raise SharpjaxError(
            f"denoiser is a {type(denoiser).__name__}: pass a function of (x, sigma)."
        )
    plain = jax.tree_util.all_leaves([denoiser])
    return FunctionPrior(jax.tree_util.Partial(denoiser) if plain else denoiser, normalise)
