"""From the solution of a non-Cartesian frame to its image, in the size and coils of the file."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core import fourier
from sharpjax._core.linalg import einsum
from sharpjax.io.scans.scan import centred
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Details, Finished, Slice, Solved
from sharpjax.operators.noncartesian import NonCartesianMRI, each
from sharpjax.operators.nufft import nufft_adjoint

MODEL_ERROR = 0.05
LEAST_COVERAGE = 0.03


@dataclasses.dataclass(frozen=True)
class Frame:
    """One frame's k-space as it was read, and its operator: for mixed coils, on its own grid."""

    raw: Slice
    kspace: np.ndarray
    A: NonCartesianMRI
    mixing: np.ndarray
    noise: float
    strength: float

    def finish(self, solved: Solved, report: Report, alone: bool = True) -> list[Finished]:
        """The root sum of squares of the solution's coil images and of the gridded residual.

        So whatever the maps or the grid fail to model stays in the image, as for Cartesian scans.
        `alone` says that the frame borrowed from no other.
        """
        shape, weights = self.raw.scan.image_shape, np.asarray(self.A.weights)
        zoom, covered = shape[0] / self.A.maps.shape[-1], np.sum(weights**2)
        left, gridded = self._unexplained(solved.x)
        floor, trust = 0.0, min(1, self.strength**-2)
        if covered:
            residual, signal = (
                float(fourier.root_sum_of_squares(np.tensordot(self.mixing, a, 1).ravel()))
                / np.sqrt(2 * len(self.mixing) * covered)
                for a in (left, weights * self.kspace)
            )
            report.residual(self.raw.number, residual, self.noise, MODEL_ERROR * signal, 0)
            coverage = covered / self.A.maps[0].size
            if alone and coverage < LEAST_COVERAGE:
                report.doubt("acceleration", self.raw.number)
            # A full scan's noise lifts dark tissue. This makes it read the same with fewer shots.
            power = 2 * len(left) * np.sum(weights**4) / covered * max(0, np.pi / 4 - coverage)
            floor = trust * zoom * min(self.noise, residual) * np.sqrt(power)
        maps, x = (centred(np.asarray(a), shape) for a in (self.A.maps, solved.x[None]))
        coils = np.tensordot(self._unmixing, maps * x * zoom, 1) + trust * gridded
        combined = np.einsum("cxy,cxy->xy", maps.conj(), np.tensordot(self.mixing, coils, 1))
        size, error = np.hypot(fourier.root_sum_of_squares(coils), floor), None
        if solved.error is not None:
            error = zoom * centred(np.asarray(solved.error)[None], shape)[0].real
        return [
            Finished(size * np.exp(1j * np.angle(combined)), error, lambda: self._details(left))
        ]

    @property
    def _unmixing(self) -> np.ndarray:
        return np.linalg.pinv(self.mixing, 1e-4)

    def _unexplained(self, x: Array | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What x leaves of the weighted samples, and the gridded coil images of that."""
        shape, y = self.raw.scan.image_shape, np.asarray(self.A.weights) * self.kspace
        left, gridded = jax.device_get(_residual(self.A, x, self._unmixing, y, shape))
        return left, gridded * np.float32(shape[0] / self.A.maps.shape[-1]) ** 2

    def _details(self, left: np.ndarray) -> Details:
        shape, weights = self.raw.scan.image_shape, np.asarray(self.A.weights)
        residual = left / np.where(weights > 0, weights, np.inf)
        points = np.asarray(self.A.trajectory)[weights > 0]
        pattern = np.histogramdd(points, shape, [(-0.5, 0.5)] * 2)[0] > 0
        counts = 2 * len(left) * np.sum(weights**2, 1)
        power = np.sum(fourier.root_sum_of_squares(left) ** 2, 1) / np.where(counts, counts, np.nan)
        return Details(
            fourier.root_sum_of_squares(self._unexplained(np.zeros_like(self.A.maps[0]))[1]),
            pattern,
            np.tensordot(self._unmixing, centred(np.asarray(self.A.maps), shape), 1)[None],
            residual,
            np.sqrt(power) / (self.noise or 1),
        )


@functools.partial(jax.jit, static_argnums=4)
def _residual(
    A: NonCartesianMRI, x: Array, unmixing: Array, y: Array, shape: tuple[int, int]
) -> tuple[Array, Array]:
    left = y - einsum("ab,bsn->asn", unmixing, A(x))
    weights = jnp.asarray(A.weights)
    return left, each(lambda coil: nufft_adjoint(A.trajectory, weights * coil, shape), left)
