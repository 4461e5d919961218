"""Planes and volumes that were sampled along a trajectory: from their shots to problems."""

import functools
import math

import numpy as np
import scipy.fft

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import spread
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.mri.calibration.coils import Coils, mix, mixing_of
from sharpjax.mri.calibration.espirit import choose_kernel, eigenmaps
from sharpjax.mri.calibration.maps import unit_norm
from sharpjax.mri.choices import Choices
from sharpjax.mri.companions import open_field_map
from sharpjax.mri.noncartesian import centre, volume
from sharpjax.mri.noncartesian.finishing import Frame
from sharpjax.mri.problem import Problem
from sharpjax.mri.report import Report
from sharpjax.mri.sampling import Sampling
from sharpjax.operators.fourier import Fourier
from sharpjax.operators.nufft import density_weights
from sharpjax.operators.off_resonance import OffResonance
from sharpjax.operators.readout_noise import readout_noise
from sharpjax.operators.sensitivities import Sensitivities

CALIBRATION_FRAMES = 64
FULL = {2: 0.95, 3: 0.8}  # The share of its area that the weights of a full scan add up to.


class NonCartesian(Sampling):
    """The solve has the output's pixels, on a grid that is just wide enough for the object."""

    def __init__(self, scan: Acquisition, choices: Choices, report: Report) -> None:
        super().__init__(scan, choices, report)
        self.axes = tuple(axis for axis in scan.geometry.axes if axis.size > 1)
        self.matrix = np.array([axis.size for axis in self.axes])
        self._field = None if choices.field_map is None else open_field_map(choices.field_map, scan)
        stated = float(scan.heads["dwell"][scan.have("image").argmax()])
        self._dwell = 1e-6 * choices.dwell if choices.dwell else stated
        if self._field and not self._dwell:
            raise SharpjaxError(
                f"A `field_map` needs the samples' times: give {scan.path}'s `dwell`."
            )

    def calibrate(self, index: int, report: Report) -> Coils:
        points, samples = self._centres(index)
        mixing, unmixing = mixing_of(samples, self.scan.covariance, self.choices.coils or 1, report)
        samples, shape = mixing @ samples, tuple(self.matrix.tolist())
        if self.given_maps:
            maps = unit_norm(mix(mixing, self.given_maps(index)[0])[None])
        elif self.given_calibration:
            maps = _maps(mix(mixing, self.given_calibration(index)))
        elif len(shape) == 3:
            maps = volume.maps(points, samples, shape)
        else:
            shape, images = self._grid(points, samples)
            maps = _maps(centre.calibration(images, shape))
            if shape[0] > self.matrix[0]:
                report.note("grid", f"{shape[0]} wide, since the object exceeds the field of view")
        return Coils(mixing, unmixing, maps)

    def centre(self, index: int) -> np.ndarray:
        return centre.calibration(self._grid(*self._centres(index))[1], (centre.SIDE,) * 2)

    def pose(self, index: int, frame: int, coils: Coils) -> Problem:
        """Each sample is weighted by the root of the area that it stands for."""
        kspace, positions = self.scan.shots(index, frame)
        points, shape = self._per_pixel(positions), coils.maps.shape[2:]
        used, mixed = fourier.sampled(kspace), mix(coils.mixing, kspace)
        area = _areas(points.tobytes(), used.tobytes(), shape).reshape(used.shape)
        some, noise = slice(None, None, -(-len(points) // 1024)), self.choices.noise
        noise = float(readout_noise(mixed[:, some], points[some]) if noise is None else noise)
        F: Fourier | OffResonance = Fourier(points, shape, np.sqrt(area))  # type: ignore[arg-type]
        if self._field:
            times = np.arange(used.shape[1], dtype=np.float32)
            times = self._dwell * (times - np.linalg.norm(points, axis=-1).mean(0).argmin())
            field, segments = self._field(index, shape, times)
            F = OffResonance(F, field, times, segments)  # type: ignore[arg-type]
        y, typical = np.sqrt(area) * mixed, np.sqrt(np.sum(area**2) / (np.sum(area) or 1))
        planes = range(self.axes[0].kept) if len(shape) == 3 else [index]
        own = Frame(self, (index, frame), coils, F, points, np.sqrt(area), noise)
        A = F @ Sensitivities(coils.maps[0])  # type: ignore[arg-type]
        return Problem(
            y, A, float(noise * typical), [(plane, frame) for plane in planes], own.finish
        )

    def has_gaps(self, index: int, frame: int) -> bool:
        kspace, positions = self.scan.shots(index, frame)
        points, count = self._per_pixel(positions), len(self.axes)
        area = _areas(
            points.tobytes(), fourier.sampled(kspace).tobytes(), tuple(self.matrix.tolist())
        )
        ball = np.pi * (4 / 3) ** (count - 2) * np.linalg.norm(points, axis=-1).max() ** count
        return bool(area.sum() < FULL[count] * min(ball, 1) * self.matrix.prod())

    def _per_pixel(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(positions[..., : len(self.matrix)] / self.matrix, np.float32)

    def _centres(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The points and samples near the centre, of frames spread over the first echo."""
        points, samples = [], []
        for frame in spread(self.scan.geometry.first_echoes, CALIBRATION_FRAMES):
            kspace, where = self.scan.shots(index, frame)
            reach = centre.FITTED / (centre.NARROWER[0] if len(self.axes) == 2 else 1)
            near = fourier.sampled(kspace) & (np.linalg.norm(where, axis=-1) <= reach)
            points.append(where[near][:, : len(self.axes)])
            samples.append(kspace[:, near])
        return np.concatenate(points), np.concatenate(samples, 1)

    def _grid(self, points: np.ndarray, samples: np.ndarray) -> tuple[tuple[int, ...], np.ndarray]:
        """Its shape, and coarse coil images of its extent. The planes of a volume share one."""
        images, shape = centre.coil_images(points, samples), self.matrix
        if self.scan.geometry.solid:
            width = self._common_width
        else:
            width = centre.object_width(points, samples, images) if samples.any() else 1
        if width > 1 or (width < 1 and width * shape.min() >= 2 * centre.SIDE):
            shape = np.array(
                [8 * scipy.fft.next_fast_len(math.ceil(width * n / 8), True) for n in shape]
            )
            images = centre.coil_images(points * shape / self.matrix, samples)
        return tuple(shape.tolist()), images

    @functools.cached_property
    def _common_width(self) -> float:
        points, samples = self._centres(self.scan.example[0])
        return max(1, centre.object_width(points, samples, centre.coil_images(points, samples)))


@functools.lru_cache(2)
def _areas(trajectory: bytes, used: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Slices and echoes mostly share their trajectory, and then its weights too."""
    points = np.frombuffer(trajectory, np.float32).reshape(-1, len(shape))
    return np.asarray(density_weights(points, shape, np.frombuffer(used, bool)))


def _maps(calibration: np.ndarray) -> np.ndarray:
    if len(calibration) == 1:
        return np.ones_like(calibration)[None]
    kernel = choose_kernel(fourier.sampled(calibration))
    return np.asarray(eigenmaps(calibration, 1, kernel, np.float32(0))[0])
