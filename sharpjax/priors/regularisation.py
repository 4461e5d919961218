"""ShaRP's regulariser h and the stochastic gradient that Theorem 1 gives for it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, noise_like
from sharpjax.families.base import Degradation
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.priors.exact import ExactPrior

VALUES_AT_ONCE = 2**14


def regulariser(
    x: Array,
    A: Operator,
    prior_params: ExactPrior,
    key: Array,
    *,
    sigma: Scalar,
    tau: Scalar = 1.0,
    draws: int = 1,
    antithetic: bool = False,
) -> Array:
    """h(x) = tau E[-log p(H x + n | H)], averaged over `draws` of H and n.

    It needs an exact prior. A serves only to draw H, which for MRI holds the coil maps. With
    `antithetic`, each draw is used with both n and -n.
    """
    if not isinstance(prior_params, ExactPrior):
        raise SharpjaxError(
            "h needs log p(s | H), which only GaussianPrior and GaussianMixturePrior know. For a "
            "network, use regulariser_gradient."
        )

    def term(s: Array, H: Degradation) -> Array:
        return -tau * prior_params.log_prob(s, H, sigma)

    return _average(term, x, A, prior_params, key, sigma, draws, antithetic)


def regulariser_gradient(
    x: Array,
    A: Operator,
    prior_params: Prior,
    key: Array,
    *,
    sigma: Scalar,
    tau: Scalar = 1.0,
    draws: int = 1,
    antithetic: bool = False,
) -> Array:
    """(tau / sigma^2) E[H^H H (x - R(H x + n, H))], with the draws of `regulariser`.

    For complex x this is the direction of ascent: the conjugate of what `jax.grad` returns.
    """

    def term(s: Array, H: Degradation) -> Array:
        return tau / sigma**2 * H.normal(x - offering(prior_params.restore, s, H, sigma, guess=x))

    return _average(term, x, A, prior_params, key, sigma, draws, antithetic)


def _average(
    term: Callable[[Array, Degradation], Array],
    x: Array,
    A: Operator,
    prior: Prior,
    key: Array,
    sigma: Scalar,
    draws: int,
    antithetic: bool,
) -> Array:
    if draws < 1:
        raise SharpjaxError(f"draws is {draws}: take at least one.")

    def draw(key: Array) -> Array:
        family_key, noise_key = jax.random.split(key)
        H = prior.family.draw(family_key, A)
        clean, n = H(x), sigma * noise_like(noise_key, x)
        return (term(clean + n, H) + term(clean - n, H)) / 2 if antithetic else term(clean + n, H)

    batch = min(draws, max(1, VALUES_AT_ONCE // x.size))
    return jnp.mean(jax.lax.map(draw, jax.random.split(key, draws), batch_size=batch), 0)
