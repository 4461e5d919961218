"""A trajectory's third coordinate: a stack of stars or of spirals becomes slices."""

import dataclasses

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import to_image
from sharpjax.io.scans.scan import MAX_SIDE
from sharpjax.io.scans.shots.base import Samples, Shots
from sharpjax.io.spool import Spool

CLOSE = 1e-3


def planar(shots: Shots) -> Shots:
    """The scan with two coordinates to a point. Its first frame shows what the third one is."""
    kspace, points = shots.read(0, 0)
    third = points[kspace.any((0, 2)) if kspace.any() else slice(None), :, 2]
    small = CLOSE * max(abs(third).max(), CLOSE * abs(points).max())
    bent = np.ptp(third, 1).max() > small
    if bent and (shots.bart or third.min() < -small):
        raise _three_dimensional(shots, "its shots leave their planes")
    if bent or np.ptp(third) <= small:

        def read(index: int, frame: int) -> Samples:
            kspace, points = shots.read(index, frame)
            return Samples(kspace, points[..., :2])

        note = ("the trajectory's third row is taken for density weights, and not used",) * int(
            bent
        )
        return dataclasses.replace(shots, read=read, notes=(*shots.notes, *note))
    if shots.slices > 1:
        raise SharpjaxError(f"{shots.path} holds several stacks. Save each in a file of its own.")
    return _stack(shots, np.sort(third[:, 0]), small)


def _stack(shots: Shots, heights: np.ndarray, small: float) -> Shots:
    heights = heights[np.diff(heights, prepend=-np.inf) > small]
    step = np.diff(heights).mean()
    if not np.allclose(np.diff(heights), step, rtol=0.02) or len(heights) > MAX_SIDE:
        raise _three_dimensional(shots, "its planes are unevenly spaced, or some are left out")
    # Heights that only count the planes have their centre in the middle.
    centre = len(heights) // 2 if heights[0] > -small else -float(heights[0] / step)
    below = round(centre + CLOSE)
    count = max(len(heights), 2 * below, 2 * (len(heights) - below) - 1)
    first, half = count // 2 - below, below - centre
    ramp = np.exp(2j * np.pi * half * (np.arange(count) - count // 2) / count).astype(np.complex64)
    done: dict[int, tuple[Spool, np.ndarray]] = {}

    def transform(frame: int) -> tuple[Spool, np.ndarray]:
        kspace, points = shots.read(0, frame)
        plane = np.round((points[:, 0, 2] - heights[0]) / step)
        members = [np.flatnonzero((plane == n) & points.any((1, 2))) for n in range(len(heights))]
        shared = points[members[0], :, :2]
        tolerance = CLOSE * abs(shared).max(initial=0)
        for own in (points[chosen, :, :2] for chosen in members):
            if own.shape != shared.shape or not np.allclose(own, shared, 0, tolerance):
                raise _three_dimensional(shots, "its planes do not share their shots")
        stack = np.zeros((count, len(kspace), shared[..., 0].size), np.complex64)
        for coil, samples in enumerate(kspace):
            for plane, chosen in enumerate(members, first):
                stack[plane, coil] = samples[chosen].ravel()
            stack[:, coil] = ramp[:, None] * to_image(stack[:, coil], (0,))
        spool = Spool(count, stack.shape[1:])
        for index, samples in enumerate(stack):
            spool[index] = samples
        return spool, shared

    def read(index: int, frame: int) -> Samples:
        if frame not in done:
            done[frame] = transform(frame)
        spool, shared = done[frame]
        return Samples(spool[index].reshape(-1, *shared.shape[:2]), shared)

    filled = f", {count - len(heights)} of them filled with zeros" * (count > len(heights))
    return dataclasses.replace(
        shots,
        slices=count,
        read=read,
        bart=shots.bart and (*shots.bart[:13], count, 1, 1),
        notes=(*shots.notes, f"a stack of {count} planes{filled}, solved one by one"),
    )


def _three_dimensional(shots: Shots, why: str) -> SharpjaxError:
    return SharpjaxError(
        f"The trajectory of {shots.path} is fully 3-D: {why}. sharpjax solves 2-D scans, and "
        "stacks that repeat the same shots in every plane. Use BART for this one."
    )
