"""The noise level of non-Cartesian k-space, estimated from its samples alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.dense import eigenvalues
from sharpjax._core.linalg import abs2, einsum, peak, safe_divide, safe_sqrt
from sharpjax.operators.kspace_noise import CORRELATION, SAMPLES_PER_COIL

OUTER_SHARE = 8
BANDS = 4


@jax.jit
def readout_noise(y: Array, trajectory: Array) -> Array:
    """The noise in each real component of y (coil, shot, sample), averaged in power over coils.

    It is taken from the spectrum of each readout's outermost stretch, in the middle half of the
    band, which a receiver's filter leaves alone. As in `kspace_noise`, the quietest part of that
    band gives the noise, and the median eigenvalue of the coils' covariance caps it.
    """
    coils, samples = len(y), y.shape[-1]
    size, length = peak(y), min(samples, max(samples // OUTER_SHARE, 2 * BANDS))
    y = y.reshape(coils, -1, samples) / size
    measured = jnp.any(y != 0, 0)
    radius = jnp.sum(trajectory.reshape(-1, samples, trajectory.shape[-1]) ** 2, -1) * measured
    totals = jnp.cumsum(jnp.pad(radius, ((0, 0), (1, 0))), 1)
    first = jnp.argmax(totals[:, length:] - totals[:, : samples + 1 - length], 1)
    places = first[:, None] + np.arange(length)[None]
    window = np.hanning(length + 2)[None, 1:-1].astype(radius.dtype)
    window = window * jnp.take_along_axis(measured, places, 1)
    spectra = jnp.fft.fft(window[None] * jnp.take_along_axis(y, places[None], 2))
    width = max(1, length // (2 * BANDS))
    bands = spectra[..., (np.arange(BANDS * width) - BANDS * width // 2) % length]
    bands = bands.reshape(coils, -1, BANDS, width) * safe_sqrt(
        safe_divide(1.0, 2 * width * jnp.sum(window**2))
    )
    live = jnp.maximum(jnp.any(y != 0, (1, 2)).sum(), 1)
    power = jnp.sum(abs2(bands), (0, 1, 3)).min() / live
    covariance = einsum("asbw,csbw->ac", bands, bands.conj()) / BANDS
    with jax.default_matmul_precision("highest"):
        cap = CORRELATION * eigenvalues(covariance)[-1 - live // 2]
    enough = measured.any(1).sum() * BANDS * width >= SAMPLES_PER_COIL * live
    return size * safe_sqrt(jnp.where(enough, jnp.minimum(power, cap), power))
