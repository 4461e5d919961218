"""Noise levels estimated from the measurements alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax.dense import eigenvalues
from sharpjax.linalg import einsum, peak, safe_divide, safe_sqrt

OUTER_SHARE = 0.3
BANDS = 16
SAMPLES_PER_COIL = 8
CORRELATION = 1.7
BLOCK = 8
FLAT_SHARE = 0.1


def outer_samples(y: Array) -> Array:
    """The measured places of k-space (coil, readout, phase) that lie farthest from its centre."""
    measured = jnp.any(y != 0, 0)
    radius = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in y.shape[1:]), indexing="ij"))
    order = np.argsort(-radius, None, kind="stable")
    rank = jnp.cumsum(measured.ravel()[order])[np.argsort(order)].reshape(radius.shape)
    return measured & (rank <= jnp.ceil(OUTER_SHARE * jnp.sum(measured)))


@jax.jit
def kspace_noise(y: ArrayLike) -> Array:
    """The noise in each real component of k-space, averaged in power over the live coils.

    The outer samples hold noise and fine detail. In the image that they form, noise is everywhere
    while detail gathers in some bands of rows, so the quieter bands give the noise. Where detail
    fills every band it still lies in few combinations of coils, so the median eigenvalue of a
    band's coil covariance caps the estimate, with room for noise that is correlated.
    """
    y = jnp.asarray(y)
    outer, size = outer_samples(y), peak(y)
    hybrid = jnp.fft.ifft(y / size * outer[None], axis=1, norm="ortho")
    covariances = einsum("arc,brc->rab", hybrid, hybrid.conj())
    live, rows = jnp.sum(jnp.any(y != 0, (1, 2))), len(covariances)
    power = einsum("nr,raa->n", _bands(rows, BANDS, y.dtype), covariances).real
    power = jnp.quantile(power, 0.15) / jnp.maximum(live, 1)
    spectra = jax.vmap(eigenvalues)(einsum("nr,rab->nab", _bands(rows, 4, y.dtype), covariances))
    median = jnp.min(spectra[:, -1 - live // 2])
    enough = jnp.sum(outer) >= 4 * SAMPLES_PER_COIL * live
    power = jnp.where(enough, jnp.minimum(power, CORRELATION * median), power)
    return size * safe_sqrt(safe_divide(power * rows, 2 * jnp.sum(outer, dtype=power.dtype)))


def _bands(rows: int, count: int, dtype: np.dtype) -> np.ndarray:
    """The matrix that averages rows in up to `count` bands."""
    count = min(count, rows)
    member = np.arange(rows) * count // rows == np.arange(count)[:, None]
    return np.asarray(member / member.sum(1, keepdims=True), dtype)


def picture_noise(y: Array) -> Array:
    """The noise in a picture (height, width, channel), from its flattest unclipped blocks.

    Fine texture inflates the estimate in brightness, and compression deflates the one in colour.
    White noise is the same in both, so a colour picture gets their geometric mean.
    """
    y = jnp.asarray(y)
    clipped = jnp.mean((y == 0) | (y == 1), -1, dtype=y.dtype)
    planes = einsum("ac,hwc->ahw", _cosines(y.shape[-1]).astype(y.dtype), y)
    power = jax.vmap(_flat_power, (0, None))(planes, clipped)
    if len(power) == 1:
        return safe_sqrt(power[0])
    brightness, colour = safe_sqrt(power[0]), safe_sqrt(power[1:].mean())
    return safe_sqrt(brightness * jnp.maximum(colour, brightness / 6))


def _flat_power(plane: Array, clipped: Array) -> Array:
    """Rank blocks by their low frequencies, and measure the flattest by their high ones.

    White noise is independent between the two, so the choice does not bias the estimate.
    """
    side = min(BLOCK, *plane.shape)
    index, basis = np.arange(side), _cosines(side).astype(plane.dtype)
    rows, columns = (np.arange(0, n - side + 1, BLOCK // 2)[:, None] + index for n in plane.shape)
    blocks, marks = (a[rows][:, :, columns] for a in (plane, clipped))
    power = einsum("ai,ricj,bj->rcab", basis, blocks, basis).reshape(-1, side**2) ** 2
    frequency = (index[:, None] + index).ravel()
    high = frequency >= side + side // 4
    low = (frequency > 0) & ~high
    if not high.any():
        return jnp.zeros((), plane.dtype)
    texture = power[:, low].mean(1) + marks.mean((1, 3)).ravel()
    flattest = jnp.argsort(texture)[: max(32, int(FLAT_SHARE * len(power)))]
    return jnp.median(power[flattest][:, high].mean(0))


def _cosines(size: int) -> np.ndarray:
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
