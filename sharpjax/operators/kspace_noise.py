"""The noise level of Cartesian k-space, estimated from its samples alone."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.dense import eigenvalues
from sharpjax._core.linalg import peak, safe_sqrt

OUTER_SHARE = 0.3
BANDS = 16
SAMPLES_PER_COIL = 8
CORRELATION = 1.7


def outer_samples(y: Any) -> Any:
    """The measured places of k-space (coil, readout, phase) that lie farthest from its centre."""
    measured, (order, places) = (y != 0).any(0), _outside_in(y.shape[1:])
    rank = measured.ravel()[order].cumsum()[places].reshape(measured.shape)
    return measured & (rank - 1 < OUTER_SHARE * measured.sum())


@functools.lru_cache(4)
def _outside_in(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    radius = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
    order = np.argsort(-radius, None, kind="stable")
    return order, np.argsort(order)


def kspace_noise(y: ArrayLike) -> Array:
    """The noise in each real component of k-space, averaged in power over the live coils.

    The outer samples hold noise and fine detail. In the image that they form, noise is everywhere
    while detail gathers in some bands of rows, so the quieter bands give the noise. Where detail
    fills every band it still lies in few combinations of coils, so the median eigenvalue of a
    band's coil covariance caps the estimate, with room for noise that is correlated.

    A NumPy array is handled in NumPy, which takes less time than compiling would.
    """
    return _in_numpy(y) if isinstance(y, np.ndarray) else _in_jax(jnp.asarray(y))  # type: ignore[return-value]


@jax.jit
def _in_jax(y: Array) -> Array:
    outer, size = outer_samples(y), peak(y)
    hybrid = jnp.fft.ifft(y / size * outer[None], axis=1, norm="ortho")
    with jax.default_matmul_precision("highest"):
        return size * safe_sqrt(_power(y, outer, hybrid, jax.vmap(eigenvalues)))


def _in_numpy(y: np.ndarray) -> np.floating:
    outer = outer_samples(y)
    used = outer.any(0)
    samples = y[..., used] * outer[:, used]
    size = np.abs(samples).max(initial=0) or np.float32(1)
    hybrid = scipy.fft.ifft(samples / size, axis=1, norm="ortho")
    return np.float32(size * np.sqrt(max(_power(y, outer, hybrid, np.linalg.eigvalsh), 0)))


def _power(y: Any, outer: Any, hybrid: Any, spectra_of: Callable[[Any], Any]) -> Any:
    xp, (coils, rows, _) = hybrid.__array_namespace__(), hybrid.shape
    covariances = hybrid.transpose(1, 0, 2) @ hybrid.conj().transpose(1, 2, 0)
    fine, coarse = (
        (_bands(rows, count, hybrid.dtype) @ covariances.reshape(rows, -1)).reshape(
            -1, coils, coils
        )
        for count in (BANDS, 4)
    )
    live, count = (y != 0).any((1, 2)).sum(), outer.sum()
    power = xp.quantile(xp.trace(fine, 0, 1, 2).real, 0.15) / xp.maximum(live, 1)
    capped = xp.minimum(power, CORRELATION * spectra_of(coarse)[:, -1 - live // 2].min())
    power = xp.where(count >= 4 * SAMPLES_PER_COIL * live, capped, power)
    return power * rows / xp.maximum(2 * count, 1)


def _bands(rows: int, count: int, dtype: np.dtype) -> np.ndarray:
    """The matrix that averages rows in up to `count` bands."""
    count = min(count, rows)
    member = np.arange(rows) * count // rows == np.arange(count)[:, None]
    return np.asarray(member / member.sum(1, keepdims=True), dtype)
