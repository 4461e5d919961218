"""Planes that were sampled on a grid: (coil, row, column), zero where unmeasured."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from sharpjax._core import fourier
from sharpjax.mri import diagnosis
from sharpjax.mri.calibration.coils import Coils, mix, mixing_of
from sharpjax.mri.calibration.maps import estimate_maps, unit_norm
from sharpjax.mri.problem import Details, Finished, Problem, Role, Solved
from sharpjax.mri.report import Report
from sharpjax.mri.sampling import Sampling, on_final_grid
from sharpjax.mri.series.calibration import pooled
from sharpjax.mri.spikes import without_spikes
from sharpjax.operators.centre_noise import cautious_noise
from sharpjax.operators.mri import MRI

NOISY = 0.3  # Where the noise has this share of the image's energy, half the residual is kept.


class Cartesian(Sampling):
    def calibrate(self, index: int, report: Report) -> Coils:
        data, stray = self._calibration(index)
        data, choices = self.arranged(data), self.choices
        samples = data[:, fourier.sampled(data)]
        mixing, unmixing = mixing_of(samples, self.scan.covariance, choices.coils or 1, report)
        if self.given_maps:
            maps = self._turn(fourier.crop(self.given_maps(index), self._shape))
            return Coils(mixing, unmixing, unit_norm(np.stack([mix(mixing, one) for one in maps])))
        return Coils(
            mixing, unmixing, *estimate_maps(mix(mixing, data), choices.sets, report, stray)
        )

    def centre(self, index: int) -> np.ndarray:
        return self.arranged(self._calibration(index)[0])

    def pose(self, index: int, frame: int, coils: Coils) -> Problem:
        kspace, spikes = self._read(index, frame)
        arranged = self.arranged(kspace)
        y, mask = mix(coils.mixing, arranged), fourier.pattern(arranged)
        noise = self.choices.noise
        noise = float(cautious_noise(y, coils.maps) if noise is None else noise)
        finish = Frame(self, (index, frame), coils, y, noise, spikes).finish
        A = MRI(mask, coils.maps)  # type: ignore[arg-type]
        return Problem(y, A, noise, [(index, frame)], finish, bool(mask.all() or not mask.any()))

    @property
    def order(self) -> tuple[int, int]:
        return (-1, -2) if self._turned else (-2, -1)

    def has_gaps(self, index: int, frame: int) -> bool:
        where = fourier.sampled(self.kspace(index, frame))
        middles = where[where.sum(1).argmax()], where[:, where.sum(0).argmax()]
        return any(np.count_nonzero(np.diff(line, prepend=False)) > 2 for line in middles)

    def placed(self, images: np.ndarray, smooth: bool = False) -> np.ndarray:
        """From the layout of a solve to that of the output."""
        return on_final_grid(self.scan.geometry.axes[:2], self._turn(images), smooth)

    def as_in_file(self, images: np.ndarray) -> np.ndarray:
        spare = self.scan.shape[1] - self._shape[0]
        margins = [(0, 0)] * (images.ndim - 2) + [(spare // 2, spare - spare // 2), (0, 0)]
        return np.pad(self._turn(images), margins)

    def kspace(self, index: int, frame: int) -> np.ndarray:
        return self._read(index, frame)[0]

    @functools.cached_property
    def _read(self) -> "functools._lru_cache_wrapper[tuple[np.ndarray, list[tuple[int, int]]]]":
        return functools.lru_cache(4)(lambda *place: without_spikes(self.scan.kspace(*place)))

    def _calibration(self, index: int) -> tuple[np.ndarray, float]:
        """k-space to learn the maps from, and how far beyond noise it strays from one image's."""
        if self.given_calibration:
            return self.given_calibration(index), 0.0
        if len(rows := self.scan.reference_rows(index)) and (data := self.scan.gridded(rows)).any():
            return data, 0.0
        return pooled(
            functools.partial(self.kspace, index), self.scan.geometry, not self.given_maps
        )

    @functools.cached_property
    def _pattern(self) -> np.ndarray:
        return fourier.sampled(self.scan.example[1])

    @functools.cached_property
    def _shape(self) -> tuple[int, int]:
        """Rows outside the wanted image can go only if every readout is whole."""
        rows, columns, _ = self.scan.geometry.axes
        whole = (self._pattern == self._pattern[:1]).all() and rows.grid == rows.size
        return rows.kept if whole else rows.size, columns.size

    @functools.cached_property
    def _turned(self) -> bool:
        """The prior's degradations run along the last axis, so the undersampled one goes there."""
        down, along = (np.diff(self._pattern, axis=axis).sum() for axis in (0, 1))
        return bool(down > 1.5 * along)

    def _turn(self, images: np.ndarray) -> np.ndarray:
        return images.swapaxes(-2, -1) if self._turned else images

    def arranged(self, kspace: np.ndarray) -> np.ndarray:
        if self._shape[0] < kspace.shape[1]:
            whole, measured = len(self._pattern), fourier.sampled(kspace)
            kspace = fourier.crop(fourier.to_image(kspace, (1,)), self._shape)
            rows = (np.arange(self._shape[0]) - self._shape[0] // 2) * whole // self._shape[0]
            kspace = fourier.to_kspace(kspace, (1,)) * measured[rows + whole // 2]
        return self._turn(kspace)


@dataclasses.dataclass(frozen=True)
class Frame:
    """One frame, whose samples were solved as y."""

    sampling: Cartesian
    place: tuple[int, int]
    coils: Coils
    y: np.ndarray
    noise: float
    spikes: Sequence[tuple[int, int]]

    def finish(self, solved: Solved, report: Report, role: Role) -> list[Finished]:
        """The measured samples, with the solution's between them, combined by the maps."""
        sampling, coils, x = self.sampling, self.coils, np.asarray(solved.x)[: len(self.coils.maps)]
        predicted, where = fourier.to_kspace(coils.images(x)), fourier.sampled(self.y)
        left = (self.y - predicted) * where
        lines = diagnosis.line_sizes(left, where)
        diagnosis.judge(self, lines, solved, report, role.alone)
        trust = np.float32(0 if role.modelled else self._trust(predicted, where))
        x = x + trust * np.sum(coils.maps.conj() * fourier.to_image(left), 1)
        image = sampling.placed(coils.in_file_units(x))
        if sampling.choices.combine == "rss":
            completed = self._file_images(predicted) + trust * fourier.to_image(
                self._left(predicted)
            )
            size = fourier.root_sum_of_squares(self._final(completed))
            image = size * np.exp(1j * np.angle(image))
        error = None
        if solved.error is not None:  # A full scan would hold the noise that was not kept.
            error = abs(coils.in_file_units(np.asarray(solved.error)[: len(x)]))
            dropped = (1 - trust) * self.noise * where.mean() ** 0.5
            error = np.hypot(sampling.placed(error, smooth=True), dropped)
        return [Finished(image, error, lambda: self._details(predicted, lines))]

    def _trust(self, predicted: np.ndarray, where: np.ndarray) -> float:
        """The share of the residual that is put back.

        It is 1, so what was measured decides and a full scan comes back unchanged. It falls above
        a strength of 1, and where the noise of an undersampled scan would rival the image.
        """
        energy = float(np.linalg.norm(predicted * np.float32(1 / (self.noise or 1)))) ** 2
        noisy = energy and self.noise and where.mean() < 0.9
        noisiness = 2 * where.sum() * len(self.y) / energy if noisy else 0
        return float(min(1, self.sampling.choices.strength**-2) / (1 + (noisiness / NOISY) ** 3))

    def _file_images(self, predicted: np.ndarray) -> np.ndarray:
        return self.sampling.as_in_file(fourier.to_image(mix(self.coils.unmixing, predicted)))

    def _left(self, predicted: np.ndarray) -> np.ndarray:
        """The samples as the file has them, less the solution's."""
        kspace = self.sampling.kspace(*self.place)
        return np.asarray(
            (kspace - fourier.to_kspace(self._file_images(predicted))) * fourier.sampled(kspace)
        )

    def _final(self, images: np.ndarray) -> np.ndarray:
        return on_final_grid(self.sampling.scan.geometry.axes[:2], images)

    def _details(self, predicted: np.ndarray, lines: np.ndarray) -> Details:
        kspace = self.sampling.kspace(*self.place)
        return Details(
            fourier.root_sum_of_squares(self._final(fourier.to_image(kspace))),
            fourier.sampled(kspace),
            self.sampling.as_in_file(self.coils.file_maps()),
            self._left(predicted),
            lines / (self.noise or 1),
        )
