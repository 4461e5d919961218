"""Slices that were sampled along a trajectory: from their shots to problems."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from sharpjax._core import fourier
from sharpjax.io.datasets import Lazy, spread
from sharpjax.io.scans.scan import first_echoes
from sharpjax.mri.calibration.coils import principal_coils, whitening
from sharpjax.mri.calibration.espirit import choose_kernel, eigenmaps
from sharpjax.mri.calibration.maps import unit_norm
from sharpjax.mri.noncartesian import centre
from sharpjax.mri.noncartesian.finishing import Frame
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices, Posed, Sampling, Slice, Task
from sharpjax.mri.survey import scanned_noise
from sharpjax.operators.noncartesian import NonCartesianMRI
from sharpjax.operators.nufft import density_weights
from sharpjax.operators.readout_noise import readout_noise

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
        samples, self._side = self._mixing @ samples, matrix
        if raw.maps is not None:
            self._maps = unit_norm(np.tensordot(self._mixing, raw.maps[0], 1)[None])[0]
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
        posed = Frame(self._raw, kspace, A, self._mixing, noise, self._choices.strength)
        return Task(problem, posed.finish)

    def _centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and samples near the centre, of frames spread over the first echo."""
        frames = first_echoes(self._raw.scan.frames, self._raw.scan.frame_axes)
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
