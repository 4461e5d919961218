"""The calibration data of a Cartesian slice, from one or all of its frames."""

from collections.abc import Callable, Sequence

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import spread
from sharpjax.io.scans.header import Geometry
from sharpjax.mri.calibration.espirit import KERNELS, choose_kernel
from sharpjax.mri.series import joint

MOVIE_FRAMES = 32
STRAY = 0.01  # What is left of the ghosts, over the peak.


def pooled(
    read: Callable[[int], np.ndarray], geometry: Geometry, needed: bool
) -> tuple[np.ndarray, float]:
    """The first frame, or the frames together; and how far that strays from one image's k-space.

    Echoes differ in phase and would cancel, so of those only the first take part, if they suffice.
    """
    first, frames = read(0), geometry.first_echoes
    if geometry.frames == 1 or (first.any() and not needed):
        return first, 0.0
    if (own := _kernel(fourier.sampled(first))) == KERNELS[0]:
        if "time" not in dict(geometry.frame_axes):
            return first, 0.0
        total, count = _sum(read, spread(frames, MOVIE_FRAMES))
        shared = count == count.max()
        average = total * shared / count.max()
        alike = np.linalg.norm(average) > 0.7 * np.linalg.norm(first * shared)
        return average if alike and _kernel(shared) == own else first, 0.0
    for chosen in (frames[:MOVIE_FRAMES], range(geometry.frames)[:MOVIE_FRAMES]):
        total, count = _sum(read, chosen)
        if _kernel(count > 0) > own:
            average, window = total / np.maximum(count, 1), joint.centre(total.shape)
            if len(average) > 1 and needed:
                movie = np.stack([read(frame)[:, *window].copy() for frame in chosen])
                average = fourier.centred(joint.leading_component(movie), total.shape[1:])
            return average, STRAY * fourier.root_sum_of_squares(fourier.to_image(average)).max()
    return first if own else total, 0.0


def _kernel(measured: np.ndarray) -> int:
    try:
        return choose_kernel(measured) if measured.any() else 0
    except SharpjaxError:
        return 0


def _sum(read: Callable[[int], np.ndarray], frames: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The sum of these frames, and how many measured each sample."""
    total = np.zeros_like(read(frames[0]))
    count = np.zeros(total.shape[1:], np.float32)
    for frame in frames:
        total += (kspace := read(frame))
        count += fourier.sampled(kspace)
    return total, count
