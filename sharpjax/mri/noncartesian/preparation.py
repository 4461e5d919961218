"""Slices that were sampled along a trajectory: from their shots to problems, and back to images."""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import Array

from sharpjax._core import fourier
from sharpjax._core.linalg import einsum
from sharpjax.io.datasets import Lazy, spread
from sharpjax.io.scans.scan import centred
from sharpjax.mri.calibration.coils import principal_coils, whitening
from sharpjax.mri.calibration.espirit import choose_kernel, eigenmaps
from sharpjax.mri.noncartesian import centre
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices, Finished, Posed, Sampling, Slice, Solved, Task
from sharpjax.mri.survey import scanned_noise
from sharpjax.operators.noncartesian import NonCartesianMRI, each
from sharpjax.operators.nufft import density_weights, nufft_adjoint
from sharpjax.operators.readout_noise import readout_noise

MODEL_ERROR = 0.05
CALIBRATION_FRAMES = 64


class NonCartesian(Sampling):
    """k-space is (coil, shot, sample). `trajectory(slice, frame)` is in cycles per pixel."""

    def __init__(self, trajectory: Callable[[int, int], np.ndarray]) -> None:
        self._trajectory = trajectory

    def prepare(self, raw: Slice, choices: Choices, report: Report) -> Sequence[Task]:
        shared = _Shared(raw, functools.partial(self._trajectory, raw.number), choices, report)
        return Lazy(len(raw.frames), shared.task)


class _Shared:
    """The coil mixing, grid and maps of one slice, learned from the centres of its frames."""

    def __init__(
        self, raw: Slice, trajectory: Callable[[int], np.ndarray], choices: Choices, report: Report
    ) -> None:
        self._raw, self._trajectory, self._choices = raw, trajectory, choices
        self._matrix = matrix = raw.scan.image_shape[0]
        points, samples = self._centres()
        self._mixing = self._mix_coils(samples, report)
        self._unmixing = np.linalg.pinv(self._mixing, 1e-4)
        samples, self._side = self._mixing @ samples, matrix
        if raw.maps is not None:
            maps = np.tensordot(self._mixing, raw.maps[0], 1)
            size = fourier.root_sum_of_squares(maps)
            self._maps = np.asarray(maps / np.where(size > 1e-6 * size.max(), size, np.inf), "c8")
            return
        if raw.calibration is not None:
            self._maps = _maps(np.tensordot(self._mixing, raw.calibration, 1))
            return
        images = centre.coil_images(matrix * points, samples)
        width = centre.object_width(matrix * points, samples, images) if samples.any() else 1
        if width > 1 or (width < 1 and width * matrix >= 2 * centre.SIDE):
            self._side = 8 * scipy.fft.next_fast_len(math.ceil(width * matrix / 8), real=True)
            images = centre.coil_images(self._side * points, samples)
        if width > 1:
            report.note("grid", f"{self._side} wide, since the object exceeds the field of view")
        self._maps = _maps(centre.calibration(images, self._side))

    def task(self, frame: int) -> Task:
        """Each sample is weighted by the root of the area that it stands for."""
        kspace, trajectory = self._raw.frames[frame], self._trajectory(frame)
        used = fourier.sampled(kspace)
        area = _areas(trajectory.tobytes(), used.tobytes(), self._side).reshape(used.shape)
        mixed = np.tensordot(self._mixing, kspace, 1)
        noise = self._choices.noise
        if noise is None:
            # Files often misstate a noise scan's dwell time, so the samples' own noise caps it.
            noise = float(readout_noise(mixed, trajectory))
            noise = (
                noise if (told := scanned_noise(self._raw.scan)) is None else min(told, 1.3 * noise)
            )
        weights = np.sqrt(area)
        typical = np.sqrt(np.sum(area**2) / (np.sum(area) or 1))
        A = NonCartesianMRI(trajectory, self._maps, weights)  # type: ignore[arg-type]
        problem = Posed(weights * mixed, A, np.float32(noise * typical))  # type: ignore[arg-type]
        return Task(problem, functools.partial(self._finish, kspace, A, noise))

    def _finish(
        self, kspace: np.ndarray, A: NonCartesianMRI, noise: float, solved: Solved, report: Report
    ) -> list[Finished]:
        """The root sum of squares of the solution's coil images and of the gridded residual.

        So whatever the maps or the grid fail to model stays in the image, as for Cartesian scans.
        """
        weights, shape = np.asarray(A.weights), (self._matrix,) * 2
        y = weights * kspace
        left, gridded = jax.device_get(_residual(A, solved.x, self._unmixing, y, shape))
        if y.any():
            residual, signal = (
                float(fourier.root_sum_of_squares(np.tensordot(self._mixing, a, 1).ravel()))
                / math.sqrt(2 * len(self._mixing) * np.sum(weights**2))
                for a in (left, y)
            )
            report.residual(self._raw.number, residual, noise, MODEL_ERROR * signal, 0)
        maps = centred(self._maps, shape)
        x = centred(np.asarray(solved.x)[None], shape) * (self._matrix / self._side)
        trust = min(1, self._choices.strength**-2) * (self._matrix / self._side) ** 2
        coils = np.tensordot(self._unmixing, maps * x, 1) + trust * gridded
        phase = np.angle(
            np.einsum("cxy,cxy->xy", maps.conj(), np.tensordot(self._mixing, coils, 1))
        )
        return [Finished(fourier.root_sum_of_squares(coils) * np.exp(1j * phase))]

    def _centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and samples near the centre, of frames spread over the first echo."""
        scan, (kind, count) = self._raw.scan, ("", 1)
        if scan.frame_axes:
            kind, count = scan.frame_axes[-1]
        frames = range(0, scan.frames, count if kind in ("echo", "set") else 1)
        points, samples = [], []
        for frame in spread(frames, CALIBRATION_FRAMES):
            kspace, trajectory = self._raw.frames[frame], self._trajectory(frame)
            radius = np.linalg.norm(trajectory, axis=-1) * self._matrix * centre.NARROWER[0]
            near = fourier.sampled(kspace) & (radius <= centre.FITTED)
            points.append(trajectory[near])
            samples.append(kspace[:, near])
        return np.concatenate(points), np.concatenate(samples, 1)

    def _mix_coils(self, samples: np.ndarray, report: Report) -> np.ndarray:
        mixing, coils = np.eye(len(samples), dtype=complex), self._choices.coils
        if (covariance := self._raw.scan.covariance) is not None:
            mixing = whitening(covariance)
            report.note("whitening", "from the noise scan")
        if len(samples) > coils:
            white = mixing @ samples
            matrix, kept = principal_coils(white @ white.conj().T, coils)
            mixing = matrix @ mixing
            report.compressed(len(samples), coils, float(kept))
        return mixing.astype(np.complex64)


@functools.lru_cache(2)
def _areas(trajectory: bytes, used: bytes, side: int) -> np.ndarray:
    """Slices and echoes mostly share their trajectory, and then its weights too."""
    points = np.frombuffer(trajectory, np.float32).reshape(-1, 2)
    return np.asarray(density_weights(points, (side, side), np.frombuffer(used, bool)))


def _maps(calibration: np.ndarray) -> np.ndarray:
    if len(calibration) == 1:
        return np.ones_like(calibration)
    kernel = choose_kernel(fourier.sampled(calibration))
    return np.asarray(eigenmaps(calibration, 1, kernel, np.float32(0))[0][0])


@functools.partial(jax.jit, static_argnums=4)
def _residual(
    A: NonCartesianMRI, x: Array, unmixing: Array, y: Array, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """What x leaves of the weighted samples y of the original coils, and its gridded images."""
    left = y - einsum("ab,bsn->asn", unmixing, A(x))
    weights = jnp.asarray(A.weights)
    return left, each(lambda coil: nufft_adjoint(A.trajectory, weights * coil, shape), left)
