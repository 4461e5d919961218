"""The supervised loss: Algorithms 2 and 4 of the paper, with the noise that the solvers add."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax.degradations import MaskFamily
from sharpjax.linalg import abs2, noise_like, smooth
from sharpjax.operators.mri import MRI
from sharpjax.priors.network import NetworkPrior
from sharpjax.simulation import coil_maps

COILS = 6


def restoration_loss(prior: NetworkPrior, x: Array, key: Array) -> Array:
    """|R(H x + n, H) - x|^2 for one image, with H and the noise level drawn at random.

    The weight depends on the noise level alone, so the minimiser is still the MMSE estimate.
    """
    scanner_key, family_key, level_key, noise_key = jax.random.split(key, 4)
    A = MRI(jnp.ones(()), jnp.ones(()))  # A blur family does not look at A.
    if isinstance(prior.family, MaskFamily):
        A, x = _scanner(scanner_key, x)
    H = prior.family.draw(family_key, A)
    low, high = prior.levels
    sigma = low * (high / low) ** jax.random.uniform(level_key)
    if prior.form == "informed":
        sigma *= 1 - H.alpha
    s = H(x) + sigma * noise_like(noise_key, x)
    error = jnp.mean(abs2(prior.restore(s, H, sigma, guess=x) - x))
    return error / (prior.level(sigma, H.alpha) ** 1.5 * 0.025**0.5)


def _scanner(key: Array, x: Array) -> tuple[MRI, Array]:
    """Simulate coils for x. Some maps end outside the body, as cropped ESPIRiT maps do."""
    maps_key, crop_key = jax.random.split(key)
    support = (smooth(jnp.abs(x), 6.0, (0, 1)) > 0.015) | jax.random.bernoulli(crop_key, 0.6)
    maps = coil_maps(maps_key, (x.shape[0], x.shape[1]), COILS) * support[None]
    return MRI(jnp.ones(x.shape[-1]), maps), x * support
