"""Gaussian and Gaussian-mixture priors, whose MMSE estimate and likelihood have closed forms.

They work with dense matrices, so they suit images of up to a few thousand values. A covariance acts
on the flattened image and, like sigma, is per real component: a complex x has E[x x^H] = 2 Sigma.
"""

import abc
import math

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.dense import inverse_cholesky
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, einsum, inner
from sharpjax._core.pytree import pytree
from sharpjax.families.base import Degradation, Family
from sharpjax.priors.base import Prior


class ExactPrior(Prior):
    """A prior that knows p(s | H) as well as R*(s, H)."""

    @abc.abstractmethod
    def posterior(self, s: Array, H: Degradation, sigma: Scalar) -> tuple[Array, Array]:
        """R*(s, H) and log p(s | H)."""

    @property
    def planar(self) -> bool:
        return False

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        return self.posterior(s, H, sigma)[0]

    def log_prob(self, s: Array, H: Degradation, sigma: Scalar) -> Array:
        """log p(s | H), a density over the real components of s."""
        return self.posterior(s, H, sigma)[1]


@pytree
class GaussianPrior(ExactPrior):
    """x ~ N(mean, covariance).

    Attributes:
        mean: an image of n values.
        covariance: (n, n), positive semi-definite.
        family: the degradations that solvers draw.

    >>> import jax.numpy as jnp, sharpjax
    >>> prior = sharpjax.GaussianPrior(jnp.zeros(2), 3 * jnp.eye(2), sharpjax.BlurFamily())
    >>> prior.denoise(jnp.array([4.0, 8.0]), None, 1.0).round().tolist()
    [3.0, 6.0]
    """

    mean: Array
    covariance: Array
    family: Family

    def posterior(self, s: Array, H: Degradation, sigma: Scalar) -> tuple[Array, Array]:
        n = s.size
        if self.mean.shape != s.shape or self.covariance.shape != (n, n):
            raise SharpjaxError(
                f"The mean has shape {self.mean.shape} and the covariance {self.covariance.shape}: "
                f"for this image pass {s.shape} and {(n, n)}."
            )
        identity = jnp.eye(n, dtype=s.dtype)
        matrix = jax.vmap(lambda e: H(e.reshape(s.shape)).ravel(), out_axes=1)(identity)
        cross = einsum("ij,kj->ik", self.covariance, matrix.conj())
        root = inverse_cholesky(einsum("ij,jk->ik", matrix, cross) + sigma**2 * identity)
        residual = s.ravel() - einsum("ij,j->i", matrix, self.mean.ravel())
        whitened = einsum("ji,j->i", root.conj(), einsum("ij,j->i", root, residual))
        components = 2 if jnp.iscomplexobj(s) else 1
        log_volume = n / 2 * math.log(2 * math.pi) - jnp.sum(jnp.log(jnp.diagonal(root).real))
        return (
            self.mean + einsum("ij,j->i", cross, whitened).reshape(s.shape),
            -inner(residual, whitened) / 2 - components * log_volume,
        )


@pytree
class GaussianMixturePrior(ExactPrior):
    """x ~ N(means[k], covariances[k]) with probability proportional to weights[k].

    Attributes:
        weights: (k,), positive.
        means: k images of n values.
        covariances: (k, n, n).
        family: the degradations that solvers draw.
    """

    weights: Array
    means: Array
    covariances: Array
    family: Family

    def posterior(self, s: Array, H: Degradation, sigma: Scalar) -> tuple[Array, Array]:
        counts = (len(self.weights), len(self.means), len(self.covariances))
        if len(set(counts)) > 1:
            raise SharpjaxError(
                f"The numbers of weights, means and covariances are {counts}: make them equal."
            )
        images, log_probs = jax.vmap(
            lambda mean, cov: GaussianPrior(mean, cov, self.family).posterior(s, H, sigma)
        )(self.means, self.covariances)
        joint = log_probs + jnp.log(self.weights / jnp.sum(self.weights))
        return einsum("k,k...->...", jax.nn.softmax(joint), images), jax.nn.logsumexp(joint)
