"""The calibration data of a Cartesian series, from all its frames."""

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import spread
from sharpjax.io.scans.scan import first_echoes
from sharpjax.mri.calibration.espirit import choose_kernel
from sharpjax.mri.series import ghosts
from sharpjax.mri.stages import Slice

MOVIE_FRAMES = 32
STRAY = 0.02


def pooled(raw: Slice) -> Slice:
    """`raw` with the average of its frames as calibration, wherever that beats the first frame.

    Echoes differ in phase and would cancel, so of those only the first take part, if they suffice.
    """
    frames = first_echoes(len(raw.frames), raw.scan.frame_axes)
    first = raw.frames[0]
    if _calibrates(fourier.sampled(first)):
        if "time" not in dict(raw.scan.frame_axes):
            return raw
        total, count = _sum(raw, spread(frames, MOVIE_FRAMES))
        shared = count == count.max()
        usable = _calibrates(shared) and np.linalg.norm(total * shared) > (
            0.7 * count.max() * np.linalg.norm(first * shared)
        )
        return raw._replace(calibration=total * shared / count.max()) if usable else raw
    for chosen in (frames[:MOVIE_FRAMES], range(len(raw.frames))[:MOVIE_FRAMES]):
        total, count = _sum(raw, list(chosen))
        if _calibrates(count > 0):
            average, window = total / np.maximum(count, 1), ghosts.centre(total.shape)
            if len(average) > 1:
                movie = np.stack([raw.frames[frame][:, *window].copy() for frame in chosen])
                average[:, *window] = ghosts.still_average(movie)
            stray = STRAY * fourier.root_sum_of_squares(fourier.to_image(average)).max()
            return raw._replace(calibration=average, stray=float(stray))
    return raw


def _calibrates(measured: np.ndarray) -> bool:
    try:
        choose_kernel(measured)
    except SharpjaxError:
        return False
    return bool(measured.any())


def _sum(raw: Slice, frames: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The sum of these frames, and how many measured each sample."""
    total, count = np.zeros(raw.scan.shape, np.complex64), np.zeros(raw.scan.shape[1:], np.float32)
    for frame in frames:
        total += (kspace := raw.frames[frame])
        count += fourier.sampled(kspace)
    return total, count
