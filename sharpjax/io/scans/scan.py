"""What every reader returns: a scan whose slices are read on demand."""

import dataclasses
import itertools
import math
import secrets
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError

MIN_SIDE = 4
MAX_SIDE = 4096
MAX_COILS = 256
MAX_SLICE_SAMPLES = 2**27
MAX_IMAGES = 2**18
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])

Reader = Callable[[int, int], np.ndarray]
FrameAxes = tuple[tuple[str, int], ...]


@dataclasses.dataclass(frozen=True)
class Hints:
    """What a file cannot say of itself."""

    variable: str | None = None
    coil_axis: int | None = None
    domain: str | None = None
    axes: str | None = None
    measurement: int | None = None
    alternating: str | None = None
    copy_patient: bool = False


@dataclasses.dataclass(frozen=True)
class Exam:
    """What a viewer shows beside the images. Times are in milliseconds, and 0 is unknown.

    `patient` is keyed by DICOM keyword, and stays empty unless the user asks for it. `title` names
    a stack that is not the image itself. Stacks with one `token` share a DICOM study.
    """

    repetition_time: float = 0
    echo_times: tuple[float, ...] = ()
    flip_angle: float = 0
    tesla: float = 0
    position: str = ""
    patient: dict[str, str] = dataclasses.field(default_factory=dict, repr=False)
    title: str = ""
    token: str = dataclasses.field(default_factory=secrets.token_hex, repr=False, compare=False)


@dataclasses.dataclass(frozen=True)
class Scan:
    """Cartesian multi-coil data. Frames are the echoes, phases and repetitions of a slice.

    Attributes:
        path: the file.
        format: its format's name.
        slices: how many slices there are.
        frames: how many frames each has.
        shape: (coil, readout, phase).
        read: gives one (slice, frame) of that shape, zero where unmeasured.
        stack: the leading axes of the result, if they are not simply slices and frames.
        grid: the image size to which the whole field of view is interpolated, if not `shape`.
        crop: the size of the part of that image that is wanted.
        calibration: gives a slice's separately acquired calibration data.
        covariance: of the coils' noise, from a noise scan.
        reference: gives the file's own image of a slice.
        affine: from (row, column, slice) to RAS millimetres.
        voxel: the voxel size in millimetres.
        bart: the dimensions of the input, if it is a BART file.
        volumetric: whether the slices are planes across the readout of a 3-D scan.
        notes: what else the reader found or did.
        frame_axes: what the frames are, as (kind, count) with the slowest first. The kinds are
            echo, time, repetition, set and frame, which says nothing. Empty if it is not known.
        warnings: what the reader left out or had to assume.
        placements: an affine like `affine` for each slice by itself, at slice index 0. They exist
            also where slices cross or are unevenly spaced.
        plane: the names of the last two axes of `shape`.
        samples: (coil, shot, sample) of a non-Cartesian scan, whose `shape` is its images'.
        exam: the settings of the acquisition.
    """

    path: Path
    format: str
    slices: int
    frames: int
    shape: tuple[int, int, int]
    read: Reader
    stack: tuple[int, ...] | None = None
    grid: tuple[int, int] | None = None
    crop: tuple[int, int] | None = None
    calibration: Callable[[int], np.ndarray] | None = None
    covariance: np.ndarray | None = None
    reference: Callable[[int], np.ndarray] | None = None
    affine: np.ndarray | None = None
    voxel: tuple[float, ...] = (1.0, 1.0, 1.0)
    bart: tuple[int, ...] | None = None
    volumetric: bool = False
    notes: tuple[str, ...] = ()
    frame_axes: FrameAxes = ()
    warnings: tuple[str, ...] = ()
    placements: np.ndarray | None = None
    plane: tuple[str, str] = ("readout", "phase")
    samples: tuple[int, ...] | None = None
    exam: Exam = dataclasses.field(default_factory=Exam)

    def __post_init__(self) -> None:
        check_size(self.path, self.shape, self.slices * self.frames)
        for size in (self.grid, self.crop):
            check_size(self.path, (self.shape[0], *(size or self.shape[1:])), 1)

    @property
    def image_shape(self) -> tuple[int, int]:
        """The size of one reconstructed image."""
        return self.crop or self.grid or self.shape[1:]


def first_echoes(frames: int, axes: FrameAxes) -> range:
    """The frames of one echo and set, which agree in phase and so can be pooled."""
    fastest = itertools.takewhile(lambda axis: axis[0] in ("echo", "set"), reversed(axes))
    return range(0, frames, math.prod(count for _, count in fastest))


def check_size(path: Path, shape: tuple[int, ...], images: int) -> None:
    """Refuse (coil, readout, phase) sizes beyond the documented limits."""
    coils, *plane = shape
    for what, value, least, most in (
        ("coils", coils, 1, MAX_COILS),
        ("samples along one side", min(plane), MIN_SIDE, MAX_SIDE),
        ("samples along one side", max(plane), MIN_SIDE, MAX_SIDE),
        ("samples in a slice", math.prod(shape), 1, MAX_SLICE_SAMPLES),
        ("images", images, 1, MAX_IMAGES),
    ):
        if not least <= value <= most:
            raise SharpjaxError(
                f"{path} claims {value} {what}, and the limits are {least} to {most}. Check its "
                "header and the order of its axes (`axes`), or split it."
            )


def check_stored(path: Path, claimed: int, held: int) -> None:
    """Refuse a header that promises more bytes than the file can hold."""
    if claimed > held:
        raise SharpjaxError(
            f"{path} is truncated or its header is wrong: it claims {claimed} bytes of data and "
            f"holds at most {held}. Copy or export it again."
        )


def unsupported(path: Path, what: str) -> SharpjaxError:
    """The error for a kind of acquisition that sharpjax does not model."""
    return SharpjaxError(
        f"{path} holds {what} data, which sharpjax does not read from this format. Use a tool made "
        "for it, such as BART or Gadgetron."
    )


def centred(kspace: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    """k-space (coil, readout, phase), cut or zero-padded about its centre to another plane."""
    out = np.zeros((len(kspace), *plane), np.complex64)
    shared = [min(pair) for pair in zip(plane, kspace.shape[1:], strict=True)]

    def middle(array: np.ndarray) -> np.ndarray:
        top, left = (n // 2 - m // 2 for n, m in zip(array.shape[1:], shared, strict=True))
        return array[:, top : top + shared[0], left : left + shared[1]]

    middle(out)[...] = middle(kspace)
    return out
