"""Linear mixing of coils: compression and noise whitening."""

from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import einsum, peak
from sharpjax._core.pytree import native

Matrix = TypeVar("Matrix", np.ndarray, Array)

STRONG = 4.0


def compress_coils(y: ArrayLike, coils: int) -> tuple[Array, Array, Array]:
    """Project k-space (coil, readout, phase) on its `coils` principal components.

    Returns:
        The compressed k-space; the matrix (new, old) that made it, to apply to any existing maps;
        and the share of the energy that was kept.
    """
    y = jnp.asarray(native(y))
    if y.ndim != 3 or coils < 1:
        raise SharpjaxError(
            f"Cannot compress shape {y.shape} to {coils} coils: pass (coil, readout, phase) and a "
            "count of 1 or more."
        )
    unit = y / peak(y)
    matrix, kept = principal_coils(einsum("axy,bxy->ab", unit, unit.conj()), coils)
    return einsum("ab,bxy->axy", matrix, y), matrix, kept


def principal_coils(covariance: Matrix, coils: int) -> tuple[Matrix, Matrix]:
    """The compression matrix and the share of energy that it keeps, in NumPy or in JAX."""
    energy, vectors = covariance.__array_namespace__().linalg.eigh(covariance)
    total = energy.sum()
    lost = energy[::-1][coils:].sum() / (total + (total == 0))
    return vectors[:, ::-1][:, :coils].conj().T, 1 - lost


def strong_coils(samples: np.ndarray, noise: float) -> int:
    """How many principal components of samples (coil, sample) stand well out of the noise."""
    samples = samples.astype(complex)
    power = np.linalg.eigvalsh(samples @ samples.conj().T) / (2 * samples.shape[1])
    return int(np.sum(power > STRONG * noise**2))


def whitening(covariance: np.ndarray) -> np.ndarray:
    """The matrix that makes coil noise white at the same mean power. It drops dead coils."""
    power, vectors = np.linalg.eigh(covariance / np.trace(covariance).real * len(covariance))
    gains = np.where(power > 1e-5, 1 / np.sqrt(np.maximum(power, 1e-5)), 0)
    return np.asarray((vectors * gains) @ vectors.conj().T)
