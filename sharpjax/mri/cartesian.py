"""Slices that were sampled on a grid, each frame solved alone."""

import functools
from collections.abc import Sequence

import numpy as np

from sharpjax._core import fourier
from sharpjax.io.datasets import Lazy
from sharpjax.mri.preparation import Preparation, own_calibration
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices, Finished, Posed, Sampling, Slice, Solved, Task
from sharpjax.mri.survey import scanned_noise
from sharpjax.operators.kspace_noise import kspace_noise

MODEL_ERROR = 0.02


class Cartesian(Sampling):
    """k-space is (coil, readout, phase), and its zeros are the samples that were not measured."""

    def prepare(self, raw: Slice, choices: Choices, report: Report) -> Sequence[Task]:
        first = raw.frames[0]
        shared = calibrated(raw, first, choices, report)
        known = scanned_noise(raw.scan) if choices.noise is None else choices.noise

        def pose(frame: int) -> Task:
            kspace = raw.frames[frame] if frame else first
            y, A = shared.problem(kspace)
            problem = Posed(y, A, np.float32(kspace_noise(y) if known is None else known))
            return Task(problem, functools.partial(_finish, raw.number, kspace, shared, problem))

        return Lazy(len(raw.frames), pose)


def calibrated(raw: Slice, first: np.ndarray, choices: Choices, report: Report) -> Preparation:
    """What the frames of a slice share. `first` is its first frame."""
    data = own_calibration(raw.frames, first) if raw.calibration is None else raw.calibration
    return Preparation(raw.scan, choices, report, data, fourier.sampled(first), raw.maps)


def _finish(
    number: int,
    kspace: np.ndarray,
    shared: Preparation,
    problem: Posed,
    solved: Solved,
    report: Report,
) -> list[Finished]:
    predicted = fourier.to_kspace(np.sum(shared.maps * solved.x[:, None], 0))
    if (measured := problem.y != 0).any():
        y = problem.y[measured]
        residual, signal = (
            float(fourier.root_sum_of_squares(a) / np.sqrt(2 * y.size))
            for a in (predicted[measured] - y, y)
        )
        free = max(0, 1 - np.count_nonzero(shared.maps.any(1)) / y.size)
        report.residual(number, residual, float(problem.noise), MODEL_ERROR * signal, free)
    return [Finished(shared.image(kspace, predicted))]
