"""The losses of the end-to-end baselines.

A VarNet estimates its own maps for half of the examples and is given them for the rest, so that one
network can be compared both ways.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import abs2, einsum, ifft2c, noise_like
from sharpjax.mri.training.measurements import Strip
from sharpjax.mri.training.pairs import label_error, strip_problem
from sharpjax.mri.training.scanner import scanned
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.priors.networks.varnet import keep_lines
from sharpjax.training.loss import draw_level

WINDOW, PEAK = 7, 1.5
L1_WEIGHT = 10.0
MAP_SMOOTHNESS = 0.001


def supervised_loss(prior: EndToEnd, x: Array, key: Array) -> Array:
    """1 - SSIM of the magnitudes, and their L1 distance, which PSNR gains from."""
    scanner_key, mask_key, level_key, noise_key, maps_key = jax.random.split(key, 5)
    A, x, _ = scanned(x, scanner_key)
    M, noise = prior.family.draw(mask_key, A).M, draw_level(prior, level_key)  # type: ignore[attr-defined]
    # White noise is white in image space too, so one pass through the mask serves both.
    coils = M.maps * x[None] + noise * noise_like(noise_key, M.maps)
    coils = keep_lines(M.mask, coils)
    image, _ = prior.reconstruct(coils, M, noise, jax.random.bernoulli(maps_key))
    found, truth = (jnp.sqrt(abs2(a) + 1e-10) for a in (image, x))
    return 1 - ssim(found, truth, PEAK) + L1_WEIGHT * jnp.mean(jnp.abs(found - truth))


def spicer_loss(prior: EndToEnd, strip: Strip, key: Array) -> Array:
    """SPICER: one measurement predicts the other, through maps that are kept smooth.

    Algorithm 3's added noise and weights W are used here too.
    """
    level_key, noise_key, maps_key = jax.random.split(key, 3)
    y, M = strip_problem(strip)
    added = draw_level(prior, level_key) - prior.levels[0]
    coils = ifft2c(M.measured(y + added * noise_like(noise_key, y)))
    noise = jnp.hypot(added, strip.noise)
    x, maps = prior.reconstruct(coils, M, noise, jax.random.bernoulli(maps_key))
    rough = sum(jnp.sum(abs2(jnp.diff(maps, axis=axis))) for axis in (1, 2))
    return (label_error(strip, maps, x) + MAP_SMOOTHNESS * rough) / x.size / 0.05**2


def ssim(a: Array, b: Array, peak: float) -> Array:
    """The mean structural similarity over uniform windows, as fastMRI computes it."""
    rows, columns = (
        np.mean([np.eye(n - WINDOW + 1, n, k, "f4") for k in range(WINDOW)], 0) for n in a.shape
    )
    ma, mb, aa, bb, ab = einsum(
        "ij,njk,lk->nil", rows, jnp.stack([a, b, a * a, b * b, a * b]), columns
    )
    unbiased, c1, c2 = WINDOW**2 / (WINDOW**2 - 1), (0.01 * peak) ** 2, (0.03 * peak) ** 2
    spread, shared = unbiased * (aa - ma**2 + bb - mb**2), unbiased * (ab - ma * mb)
    return jnp.mean((2 * ma * mb + c1) * (2 * shared + c2) / ((ma**2 + mb**2 + c1) * (spread + c2)))
