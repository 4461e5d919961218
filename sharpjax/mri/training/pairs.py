"""Algorithm 3 as printed: one measurement is the label of another."""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import abs2, fft2c, noise_like
from sharpjax.families.mask import MaskDegradation
from sharpjax.mri.training.measurements import Strip
from sharpjax.operators.mri import MRI
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.loss import (
    draw_level,
)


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
