"""The losses: Algorithms 2 and 4 of the paper, with the noise that the solvers add, and 3."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import abs2, fft2c, noise_like, smooth
from sharpjax.families.mask import MaskDegradation
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.measurements import Strip
from sharpjax.operators.mri import MRI
from sharpjax.priors.network import NetworkPrior

COILS = 6
# A denoiser meets noise above this level, which only diffusion needs, in this share of examples.
STRONG_NOISE, STRONG_SHARE = 0.3, 0.2


def restoration_loss(prior: NetworkPrior, x: Array, key: Array) -> Array:
    """|R(H x + n, H) - x|^2 for one image, with H and the noise level drawn at random.

    The weight depends on the noise level alone, so the minimiser is still the MMSE estimate.
    An MR image may have a second plane, the error of an estimate that saw only part of the
    samples. Where the noise exceeds that error, the input is made from this estimate.
    """
    scanner_key, family_key, level_key, noise_key = jax.random.split(key, 4)
    A, x, mistake = example(prior, x, scanner_key)
    H = prior.family.draw(family_key, A)
    sigma = draw_level(prior, level_key)
    seen = x + mistake * (sigma**2 > jnp.mean(abs2(mistake)))
    if prior.form == "informed":
        sigma *= 1 - H.alpha
    s = H(seen) + sigma * noise_like(noise_key, x)
    error = jnp.mean(abs2(prior.restore(s, H, sigma, guess=seen) - x))
    return error / (prior.level(sigma, H.alpha) ** 1.5 * 0.025**0.5)


def denoising_loss(prior: NetworkPrior, x: Array, key: Array) -> Array:
    """|D(x + n, sigma) - x|^2, weighted as `restoration_loss` is."""
    scanner_key, level_key, noise_key = jax.random.split(key, 3)
    A, x, _ = example(prior, x, scanner_key)
    low, high = prior.levels
    knots = [low, min(max(low, STRONG_NOISE), high), high]
    shares = jnp.array([0, 1 - STRONG_SHARE * (high > STRONG_NOISE), 1 + 1e-6])
    sigma = jnp.exp(jnp.interp(jax.random.uniform(level_key), shares, jnp.log(jnp.array(knots))))
    error = jnp.mean(abs2(prior.denoise(x + sigma * noise_like(noise_key, x), A, sigma) - x))
    return error / (prior.level(sigma, 0) ** 1.5 * 0.025**0.5)


def measurement_loss(prior: NetworkPrior, strip: Strip, key: Array) -> Array:
    """|M_j R(M_i^H (y_i + e)) - y_j|^2 weighted by W: Algorithm 3 as printed."""
    level_key, noise_key = jax.random.split(key)
    (y, M), sigma = strip_problem(strip), draw_level(prior, level_key)
    s = M.adjoint(y + sigma * noise_like(noise_key, y))
    x = prior.restore(s, MaskDegradation(1.0, M), sigma)
    return label_error(strip, M.maps, x) / x.size / 0.05**2


def strip_problem(strip: Strip) -> tuple[Array, MRI]:
    """The strip's input as k-space, and its operator. The strip's own rows are in image space."""
    return fft2c(jnp.asarray(strip.y), (-2,)), MRI(*map(jnp.asarray, (strip.mask, strip.maps)))


def label_error(strip: Strip, maps: Array, x: Array) -> Array:
    """The squared distance, weighted by W, from the image's k-space to the other measurement."""
    label = fft2c(jnp.asarray(strip.label), (-2,))
    return jnp.sum(abs2(fft2c(maps * x[None]) - label) * strip.weights[None, None])


def draw_level(prior: NetworkPrior, key: Array) -> Array:
    low, high = prior.levels
    return low * (high / low) ** jax.random.uniform(key)


def example(prior: NetworkPrior, x: Array, key: Array) -> tuple[MRI, Array, Array]:
    """A simulated scanner, the image that it sees, and the error of that image's estimate.

    Some maps end outside the body, as cropped ESPIRiT maps do.
    """
    if prior.domain == "photo":  # A blur family does not look at A.
        return MRI(jnp.ones(()), jnp.ones(())), x, jnp.zeros_like(x)
    x, mistake = x if x.ndim == 3 else (x, jnp.zeros_like(x))
    maps_key, crop_key = jax.random.split(key)
    support = (smooth(jnp.abs(x), 6.0, (0, 1)) > 0.015) | jax.random.bernoulli(crop_key, 0.6)
    maps = coil_maps(maps_key, (x.shape[0], x.shape[1]), COILS) * support[None]
    return MRI(jnp.ones(x.shape[-1]), maps), x * support, mistake
