"""Name the likely cause when a Cartesian slice disagrees with the model of it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.mri.problem import Solved
from sharpjax.mri.report import Report

if TYPE_CHECKING:
    from sharpjax.mri.cartesian import Frame

MODEL_ERROR = 0.02  # The share of the signal that good maps leave unexplained.
SPARE_RATE = 0.5
LEAST_STEPS = 8  # A solve that is cut shorter leaves a residual that is its own fault.
INFORMATIVE = 1.5
SLACK = 1.1  # One line's noise may exceed the estimate by chance.
CENTRE = 6
WRONG_MAPS = 0.15
STRAY = 0.15
STRAY_SHARE = 0.1
DISTINCT = 0.03


class Misfit(NamedTuple):
    """How much of the signal the solution leaves unexplained, beyond the noise.

    Attributes:
        centre: that share at the centre of k-space.
        stray: the share of the lines that are explained far worse than that.
    """

    centre: float
    stray: float


def judge(frame: "Frame", lines: np.ndarray, solved: Solved, report: Report, alone: bool) -> None:
    """Report what is amiss. `lines` has the sizes of the residual."""
    (index, number), coils, where = frame.place, frame.coils, fourier.sampled(frame.y)
    if not where.any():
        return report.empty(index, number)
    if frame.spikes:
        report.note("spikes", f"left out, the first in slice {index} at {frame.spikes[0]}")
    signal = line_sizes(frame.y, where)
    residual, size = (
        np.sqrt(np.nansum(a**2 * where.sum(0)) / where.sum()) for a in (lines, signal)
    )
    free = max(0, 1 - np.count_nonzero(coils.maps.any(1)) / (len(frame.y) * where.sum()))
    report.residual(index, float(residual), frame.noise, MODEL_ERROR * size, free)
    steps = LEAST_STEPS if solved.steps is None else int(solved.steps)
    fitted = steps >= LEAST_STEPS or (steps > 1 and bool(solved.settled))
    if fitted and (found := cause(misfit(signal, lines, frame.noise), coils.ghosts)):
        if found == "maps" and frame.sampling.given_maps:
            raise SharpjaxError(
                f"The `maps` do not explain the data in slice {index}. Check that they belong to "
                "this scan and lie as it does, or drop them to have maps estimated."
            )
        report.flag(found, index)
    if coils.narrow and not where.all():
        report.flag("calibration", index)
    if alone and not where[*(slice(n // 2 - 1, n // 2 + 2) for n in where.shape)].any():
        report.flag("centre", index)
    rate = fourier.span(where) / where.sum()  # Padding and partial Fourier are no acceleration.
    whole = where.sum() > 0.99 * where.any(0).sum() * where.any(1).sum()
    if alone and rate > SPARE_RATE + supported_rate(coils.maps[0], whole):
        report.flag("acceleration", index)


def line_sizes(kspace: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The root mean square of each real component, for each phase line; NaN if it is unmeasured."""
    total = np.sum(fourier.root_sum_of_squares(kspace) ** 2 * where, 0)
    count = 2 * len(kspace) * where.sum(0)
    return np.asarray(np.sqrt(total / np.where(count, count, np.nan)))


def misfit(signal: np.ndarray, residual: np.ndarray, noise: float) -> Misfit:
    """From the `line_sizes` of the samples and of their residual."""
    excess = np.sqrt(np.maximum(residual**2 - (SLACK * noise) ** 2, 0))
    central = np.abs(np.arange(len(signal)) - len(signal) // 2) <= CENTRE
    informative = signal > INFORMATIVE * noise
    if not (central & informative).any():
        return Misfit(0.0, 0.0)
    centre = np.linalg.norm(excess[central & informative]) / np.linalg.norm(
        signal[central & informative]
    )
    stray = excess[informative] > max(STRAY, 2 * centre) * signal[informative]
    return Misfit(float(centre), float(stray.mean()))


def cause(found: Misfit, ghosts: bool) -> str | None:
    """Wrong maps spoil all lines alike. Motion spoils some; or all, and leaves ghosts."""
    if found.stray > STRAY_SHARE or (ghosts and found.centre > WRONG_MAPS / 3):
        return "motion"
    return "maps" if found.centre > WRONG_MAPS else None


def supported_rate(maps: np.ndarray, lines: bool) -> int:
    """How many pixels the coils (coil, readout, phase) can tell apart: along a row, for `lines`."""
    step = max(1, min(maps.shape[1:]) // 16)
    coarse = maps[:, ::step, ::step].transpose(1, 0, 2)
    samples = coarse if lines else np.concatenate(coarse, -1)[None]
    values = np.linalg.svd(samples[samples.any((1, 2))], compute_uv=False)
    return int(np.median(np.sum(values > DISTINCT * values[:, :1], 1))) if len(values) else 1
