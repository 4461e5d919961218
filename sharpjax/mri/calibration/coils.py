"""Linear mixing of coils: compression and noise whitening."""

from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import root_sum_of_squares
from sharpjax._core.linalg import einsum, peak
from sharpjax._core.pytree import native
from sharpjax.mri.report import Report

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


class Coils(NamedTuple):
    """What is known of the coils in one slice.

    Attributes:
        mixing: from the file's coils to those that are solved with; `unmixing` is the way back.
        maps: (set, coil, *image), of the mixed coils and of unit norm.
        narrow: whether the calibration region was too small for fine maps.
        ghosts: whether it showed the ghosts of motion.
    """

    mixing: np.ndarray
    unmixing: np.ndarray
    maps: np.ndarray
    narrow: bool = False
    ghosts: bool = False

    def images(self, x: np.ndarray) -> np.ndarray:
        """The mixed coils' images of x (set, *image)."""
        return np.asarray(np.sum(self.maps * x[:, None], 0))

    def in_file_units(self, x: np.ndarray) -> np.ndarray:
        """One image, as bright as its root sum of squares in the file's coils. Nothing is added."""
        size = root_sum_of_squares(mix(np.linalg.qr(self.unmixing).R, self.images(x)))
        return np.asarray(size * np.exp(1j * np.angle(x[0])), np.complex64)

    def file_maps(self) -> np.ndarray:
        return np.stack([mix(self.unmixing, one) for one in self.maps])


def mix(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix, coils, 1)


def mixing_of(
    samples: np.ndarray, covariance: np.ndarray | None, count: int, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """Whiten samples (coil, sample) and compress them to `count` coils; and the way back."""
    mixing = np.eye(len(samples), dtype=complex)
    if covariance is not None:
        mixing = whitening(covariance)
        report.note("whitening", "from the noise scan")
    unmixing = np.linalg.pinv(mixing, 1e-4)
    if len(samples) > count:
        white = mixing @ samples
        matrix, kept = principal_coils(white @ white.conj().T, count)
        mixing, unmixing = matrix @ mixing, unmixing @ matrix.conj().T
        report.compressed(len(samples), count, float(kept))
    return mixing.astype(np.complex64), unmixing.astype(np.complex64)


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
