"""Slices that were sampled on a grid, each frame solved alone."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from sharpjax._core import fourier
from sharpjax.io.datasets import Lazy
from sharpjax.mri import diagnosis
from sharpjax.mri.calibration.maps import own_calibration
from sharpjax.mri.preparation import Preparation, on_final_grid
from sharpjax.mri.report import Report
from sharpjax.mri.spikes import without_spikes
from sharpjax.mri.stages import Choices, Details, Finished, Posed, Sampling, Slice, Solved, Task
from sharpjax.mri.survey import scanned_noise
from sharpjax.operators.centre_noise import cautious_noise

MODEL_ERROR = 0.02
SPARE_RATE = 0.5
LEAST_STEPS = 8  # A solve that is cut shorter leaves a residual that is its own fault.


class Cartesian(Sampling):
    """k-space is (coil, readout, phase), and its zeros are the samples that were not measured."""

    def prepare(self, raw: Slice, choices: Choices, report: Report) -> Sequence[Task]:
        first = without_spikes(raw.frames[0])
        shared = calibrated(raw, first[0], choices, report)
        known = scanned_noise(raw.scan) if choices.noise is None else choices.noise

        def pose(frame: int) -> Task:
            kspace, spikes = without_spikes(raw.frames[frame]) if frame else first
            y, A = shared.problem(kspace)
            noise = float(cautious_noise(y, A.maps) if known is None else known)
            problem = Posed(y, A, np.float32(noise))  # type: ignore[arg-type]
            return Task(problem, Frame(raw, shared, kspace, y, noise, spikes).finish)

        return Lazy(len(raw.frames), pose)


def calibrated(raw: Slice, first: np.ndarray, choices: Choices, report: Report) -> Preparation:
    """What the frames of a slice share. `first` is its first frame."""
    data = own_calibration(raw.frames, first) if raw.calibration is None else raw.calibration
    shared = Preparation(
        raw.scan, choices, report, data, fourier.sampled(first), raw.maps, raw.stray
    )
    if shared.estimate.narrow and not fourier.sampled(first).all():
        report.doubt("calibration", raw.number)
    return shared


@dataclasses.dataclass(frozen=True)
class Frame:
    """One frame's k-space as it was read, and y, the same as it was solved."""

    raw: Slice
    shared: Preparation
    kspace: np.ndarray
    y: np.ndarray
    noise: float
    spikes: Sequence[tuple[int, int]] = ()

    def finish(self, solved: Solved, report: Report, alone: bool = True) -> list[Finished]:
        """`alone` says that the frame borrowed from no other."""
        shared = self.shared
        predicted = fourier.to_kspace(np.sum(shared.maps * np.asarray(solved.x)[:, None], 0))
        where = fourier.sampled(self.y)
        lines = diagnosis.line_sizes(self.y - predicted, where)
        typical = 0.0
        if where.any():
            steps = LEAST_STEPS if solved.steps is None else int(solved.steps)
            fitted = steps >= LEAST_STEPS or (steps > 1 and bool(solved.settled))
            self._judge(lines, where, report, alone, fitted)
            typical = float(np.nanmedian(lines))
        image, trust = shared.image(self.kspace, predicted, self.noise, typical)
        error = None
        if solved.error is not None:  # A full scan would hold the noise that was not kept.
            dropped = (1 - trust) * self.noise * where.mean() ** 0.5
            error = np.hypot(shared.placed_error(np.asarray(solved.error)), dropped)
        return [Finished(image, error, lambda: self._details(predicted, lines))]

    def _judge(
        self, lines: np.ndarray, where: np.ndarray, report: Report, alone: bool, fitted: bool
    ) -> None:
        number, maps, signal = (
            self.raw.number,
            self.shared.maps,
            diagnosis.line_sizes(self.y, where),
        )
        if self.spikes:
            report.warn(
                f"slice {number} has a spike at (readout, phase) = {self.spikes[0]}: "
                f"{len(self.spikes)} of its samples were left out"
            )
        residual, size = (
            np.sqrt(np.nansum(a**2 * where.sum(0)) / where.sum()) for a in (lines, signal)
        )
        free = max(0, 1 - np.count_nonzero(maps.any(1)) / (len(self.y) * where.sum()))
        report.residual(number, float(residual), self.noise, MODEL_ERROR * size, free)
        found = diagnosis.misfit(signal, lines, self.noise)
        if fitted and (cause := diagnosis.cause(found, self.shared.estimate.ghosts)):
            report.doubt(cause, number)
        if alone and not where[*(slice(n // 2 - 1, n // 2 + 2) for n in where.shape)].any():
            report.doubt("centre", number)
        # Padding and partial Fourier are no acceleration.
        rate = fourier.span(where) / where.sum()
        whole = where.sum() > 0.99 * where.any(0).sum() * where.any(1).sum()
        if alone and rate > SPARE_RATE + diagnosis.supported_rate(maps[0], whole):
            report.doubt("acceleration", number)

    def _details(self, predicted: np.ndarray, lines: np.ndarray) -> Details:
        coils = on_final_grid(self.raw.scan, fourier.to_image(self.kspace))
        return Details(
            fourier.root_sum_of_squares(coils),
            fourier.sampled(self.kspace),
            self.shared.file_maps(),
            self.shared.residual(self.kspace, predicted),
            lines / (self.noise or 1),
        )
