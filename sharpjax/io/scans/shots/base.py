"""What every reader of a non-Cartesian scan returns, and how a continuous scan is cut."""

import dataclasses
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.bart import TIME
from sharpjax.io.scans.scan import (
    MAX_COILS,
    MAX_SLICE_SAMPLES,
    MIN_SIDE,
    FrameAxes,
    Scan,
    first_echoes,
)


class OffGrid(SharpjaxError):
    """A file that was opened as Cartesian says that it is not."""


class Samples(NamedTuple):
    """One image's k-space (coil, shot, sample), and its trajectory (shot, sample, axis).

    A shot that is all zero was not measured.
    """

    kspace: np.ndarray
    trajectory: np.ndarray


@dataclasses.dataclass(frozen=True)
class Shots:
    """A scan whose trajectory is still in the file's own units.

    Attributes:
        read: gives one (slice, frame). All have the same shape.
        matrix: the image size that the file's header asks for, if any.
        described: adds what the header says to the scan of the images.

    The others are those of `Scan`.
    """

    path: Path
    format: str
    slices: int
    frames: int
    read: Callable[[int, int], Samples]
    frame_axes: FrameAxes = ()
    bart: tuple[int, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    covariance: np.ndarray | None = None
    matrix: int | None = None
    described: Callable[[Scan], Scan] = lambda scan: scan

    def scan(self, samples: tuple[int, ...], matrix: int) -> Scan:
        """The scan of images of this size. Its `read` gives k-space of the shape `samples`."""
        scan = Scan(
            self.path,
            self.format,
            self.slices,
            self.frames,
            (samples[0], matrix, matrix),
            lambda index, frame: self.read(index, frame).kspace,
            covariance=self.covariance,
            bart=self.bart and (matrix, matrix, 1, *self.bart[3:]),
            notes=self.notes,
            frame_axes=self.frame_axes,
            warnings=self.warnings,
            plane=("shot", "sample"),
            samples=samples,
        )
        return self.described(scan)


def check_shots(path: Path, coils: int, shots: int, samples: int) -> None:
    """Refuse an image's k-space that is beyond the documented limits."""
    if coils > MAX_COILS or samples < MIN_SIDE or coils * shots * samples > MAX_SLICE_SAMPLES:
        raise SharpjaxError(
            f"{path} has {coils} coils and {shots} shots of {samples} samples to a frame. The "
            f"limits are {MAX_COILS} coils, {MIN_SIDE} samples or more to a shot, and "
            f"{MAX_SLICE_SAMPLES} in all. Check the order of its axes (`axes`), or split it."
        )


def in_frames(shots: Shots, length: int) -> Shots:
    """Cut each frame into several of `length` consecutive shots. Echoes stay side by side."""
    inner = first_echoes(shots.frames, shots.frame_axes).step
    whole = functools.lru_cache(2 * inner)(shots.read)
    total = len(whole(0, 0).trajectory)
    count, left = divmod(total, length)
    if not count:
        raise SharpjaxError(f"{shots.path} has {total} shots: give no more as `frame_spokes`.")
    sizes = [size for _, size in shots.frame_axes]
    split = next(i for i in range(len(sizes) + 1) if math.prod(sizes[i:]) == inner)

    def read(index: int, frame: int) -> Samples:
        outer, part, echo = np.unravel_index(frame, (shots.frames // inner, count, inner))
        kspace, trajectory = whole(index, int(outer * inner + echo))
        chosen = slice(part * length, (part + 1) * length)
        return Samples(kspace[:, chosen], trajectory[chosen])

    dims = shots.bart
    if dims is not None:
        dims = None if split else (*dims[:TIME], count, *dims[TIME + 1 :])
    axes = (*shots.frame_axes[:split], ("time", count), *shots.frame_axes[split:])
    note = f"cut into {count} frames of {length} shots" + f", leaving {left} over" * bool(left)
    return dataclasses.replace(
        shots,
        frames=shots.frames * count,
        read=read,
        frame_axes=axes if shots.frame_axes or shots.frames == 1 else (),
        bart=dims,
        notes=(*shots.notes, note),
    )
