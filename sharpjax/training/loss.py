"""The losses of restoring: Algorithms 2 and 4 of the paper, with the noise that solvers add."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import abs2, noise_like
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.domain import Domain

# A denoiser meets noise above this level, which only diffusion needs, in this share of examples.
STRONG_NOISE, STRONG_SHARE = 0.3, 0.2


def restoration_loss(domain: Domain, prior: NetworkPrior, x: Array, key: Array) -> Array:
    """|R(H x + n, H) - x|^2 for one image, with H and the noise level drawn at random.

    The weight depends on the noise level alone, so the minimiser is still the MMSE estimate.
    A scene may come with the error of an estimate that saw only part of the
    samples. Where the noise exceeds that error, the input is made from this estimate.
    """
    scanner_key, family_key, level_key, noise_key = jax.random.split(key, 4)
    A, x, mistake = domain.scene(x, scanner_key)
    H = prior.family.draw(family_key, A)
    sigma = draw_level(prior, level_key)
    seen = x + mistake * (sigma**2 > jnp.mean(abs2(mistake)))
    if prior.form == "informed":
        sigma *= 1 - H.alpha
    s = H(seen) + sigma * noise_like(noise_key, x)
    error = jnp.mean(abs2(prior.restore(s, H, sigma, guess=seen) - x))
    return error / (prior.level(sigma, H.alpha) ** 1.5 * 0.025**0.5)


def denoising_loss(domain: Domain, prior: NetworkPrior, x: Array, key: Array) -> Array:
    """|D(x + n, sigma) - x|^2, weighted as `restoration_loss` is."""
    scanner_key, level_key, noise_key = jax.random.split(key, 3)
    A, x, _ = domain.scene(x, scanner_key)
    low, high = prior.levels
    knots = [low, min(max(low, STRONG_NOISE), high), high]
    shares = jnp.array([0, 1 - STRONG_SHARE * (high > STRONG_NOISE), 1 + 1e-6])
    sigma = jnp.exp(jnp.interp(jax.random.uniform(level_key), shares, jnp.log(jnp.array(knots))))
    error = jnp.mean(
        abs2(prior.denoise(x + sigma * noise_like(noise_key, x), A, sigma, scale=1.0) - x)
    )
    return error / (prior.level(sigma, 0) ** 1.5 * 0.025**0.5)


def draw_level(prior: NetworkPrior, key: Array) -> Array:
    low, high = prior.levels
    return low * (high / low) ** jax.random.uniform(key)
