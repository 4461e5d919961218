"""What is known of a scan beside its samples: from the user, from its file, and of its images."""

import dataclasses
import itertools
import math
import os
import re
import secrets
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from sharpjax._core.errors import SharpjaxError

MIN_SIDE, MAX_SIDE, MAX_COILS = 4, 4096, 256
MAX_SLICE_SAMPLES, MAX_IMAGES, MAX_READOUTS = 2**27, 2**18, 2**23
TICK = 0.0025  # Of Siemens' time stamps, in seconds. ISMRMRD leaves the unit open.
LEAST_MATRIX, MOST_MATRIX = 8, 2048
CHOICES = {
    "domain": ("kspace", "image", "maps"),
    "trajectory_units": ("pixel", "fov", "radian", "metre", "edge"),
    "fov_shift": ("apply", "skip"),
}
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
SPACE = ("readout", "phase", "partition")

FrameAxes = tuple[tuple[str, int], ...]
PathLike = str | os.PathLike[str]
Given = PathLike | np.ndarray
"""A file, or the array that it would hold."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Hints:
    """What a file cannot say of itself. `sharpjax mri --help` describes each."""

    variable: str | None = None
    coil_axis: int | None = None
    domain: str | None = None
    axes: str | Sequence[str] | None = None
    measurement: int | None = None
    alternating: str | None = None
    voxel: str | float | Sequence[float] | None = None
    copy_patient: bool = False
    slices: str | None = None
    mask: Given | None = None
    trajectory: Given | None = None
    trajectory_variable: str | None = None
    trajectory_units: str | None = None
    matrix: int | None = None
    gradient_delay: bool = True
    fov_shift: str | None = None
    frame_spokes: int | None = None
    dwell: float | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            self.require(name, getattr(self, name) in (None, *choices), " or ".join(choices))
        self.require("voxel", self.voxel is None or bool(self.sizes), "millimetres, as in 1,1,3")
        self.require("dwell", self.dwell is None or 0 < self.dwell < 1e4, "microseconds")
        self.require_whole("matrix", LEAST_MATRIX, MOST_MATRIX)
        self.require_whole("frame_spokes", 1, MAX_READOUTS)
        if self.axes is not None and self.coil_axis is not None:
            raise SharpjaxError("`axes` and `coil_axis` say the same thing. Drop one.")

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        known = [field.name for field in dataclasses.fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise SharpjaxError(f"There is no option {unknown[0]!r}: give {', '.join(known)}.")
        return cls(**given)

    def require(self, name: str, valid: bool, cure: str) -> None:
        if not valid:
            raise SharpjaxError(f"`{name}` is {getattr(self, name)!r}: give {cure}.")

    def require_whole(self, name: str, least: int, most: int) -> None:
        value = getattr(self, name)
        valid = value is None or (isinstance(value, Integral) and least <= int(value) <= most)
        self.require(name, valid, f"a whole number from {least} to {most}")

    @property
    def sizes(self) -> tuple[float, ...]:
        """The three in `voxel`, or none if it is not valid."""
        words = re.split(r"\s*[,x\s]\s*", ",".join(map(str, np.ravel(self.voxel))).strip(" []"))  # type: ignore[arg-type]
        sizes = tuple(map(positive, words)) * (3 if len(words) == 1 else 1)
        return sizes if len(sizes) == 3 and all(1e-4 <= size <= 1e4 for size in sizes) else ()

    def chosen(self, count: int) -> range:
        """The slices to reconstruct, out of `count`."""
        every, words = range(count), (self.slices or ":").split(":")
        try:
            bounds = [int(word) if word.strip() else None for word in words]
            if len(bounds) == 1:
                bounds = [first := every[bounds[0] or 0], first + 1]
            if chosen := every[slice(*bounds)]:
                return chosen
        except (ValueError, TypeError, IndexError):
            pass
        raise SharpjaxError(
            f"`slices={self.slices!r}` selects nothing: give N or START:STOP within 0:{count}."
        )


@dataclasses.dataclass(frozen=True)
class Exam:
    """What a viewer shows beside the images. Times are in milliseconds, and 0 is unknown.

    `patient` is keyed by DICOM keyword, and stays empty unless the user asks for it. Stacks with
    one `token` share a DICOM study. `starts` and `triggers` have a time for each frame, from the
    first frame and from the heartbeat. `echo_spacing` is EPI's time for each line of the image's
    k-space, and is negative if the lines run downwards.
    """

    repetition_time: float = 0
    echo_times: tuple[float, ...] = ()
    flip_angle: float = 0
    tesla: float = 0
    position: str = ""
    patient: dict[str, str] = dataclasses.field(default_factory=dict, repr=False)
    inversion_times: tuple[float, ...] = ()
    starts: tuple[float, ...] = ()
    triggers: tuple[float, ...] = ()
    echo_spacing: float = 0
    token: str = dataclasses.field(default_factory=secrets.token_hex, repr=False, compare=False)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


class Space(NamedTuple):
    """A matrix (readout, phase, partition), and its extent in millimetres, 0 where not known."""

    matrix: tuple[int, ...] = (1, 1, 1)
    view: tuple[float, ...] = (0, 0, 0)

    @property
    def voxel(self) -> tuple[float, ...]:
        return tuple(mm / n or 1.0 for mm, n in zip(self.view, self.matrix, strict=True))


class Protocol(NamedTuple):
    """A file's claims, in no vendor's terms. Where the readouts contradict them, those win.

    Attributes:
        encoded: what was sampled, with any oversampling.
        recon: the image that is wanted.
        centre: the counters of the central line and partition, where stated.
        last: their largest counters, where stated.
        trajectory: "cartesian", "epi", "radial" and so on.
        acceleration: along the phase axis.
        multiband: whether several slices were excited at once.
        separate: whether calibration lines come from a scan of their own.
        vendor: in lower case; empty for none.
        pulseq: whether the sequence ran from a Pulseq file, of which the header knows nothing.
        sequence: whether it is that file which says all this.
        ramp: where the samples of a forward readout lie, in cells, if they are unevenly spaced.
        echo_spacing: the time from one line of EPI to the next, in milliseconds.
        table: how far the table was moved, in LPS millimetres.
        noise_bandwidth: the share of the sampled band that the receiver's filter lets through.
        gains: each coil's factor for the readouts that were received at a lower gain.
        parameters: the header's numeric user parameters.
    """

    encoded: Space = Space()
    recon: Space = Space()
    centre: tuple[int | None, ...] = (None, None)
    last: tuple[int | None, ...] = (None, None)
    trajectory: str = "cartesian"
    acceleration: float = 1
    multiband: bool = False
    separate: bool = False
    vendor: str = ""
    pulseq: bool = False
    sequence: bool = False
    ramp: tuple[float, ...] = ()
    echo_spacing: float = 0
    table: tuple[float, ...] = (0, 0, 0)
    noise_bandwidth: float = 1.0
    gains: tuple[complex, ...] = ()
    parameters: Mapping[str, float] = MappingProxyType({})

    @property
    def siemens(self) -> bool:
        return "siemens" in self.vendor


class Axis(NamedTuple):
    """Its cells in k-space; the voxels that they are interpolated to, and those kept; and mm."""

    size: int = 1
    grid: int = 1
    kept: int = 1
    voxel: float = 1.0

    @classmethod
    def plain(cls, size: int, voxel: float = 1.0) -> "Axis":
        return cls(size, size, size, voxel)

    @property
    def middle(self) -> int:
        """The kept voxel at the centre of the field of view."""
        return self.grid // 2 - (self.grid - self.kept) // 2


@dataclasses.dataclass(frozen=True)
class Geometry:
    """The images that a scan encodes. Frames are the echoes, times and repetitions of a slice.

    Attributes:
        axes: one for each coordinate of the samples' positions. The third is 1 long in a 2-D scan.
        names: what those axes are called.
        frame_axes: what the frames are, as (kind, count) with the slowest first. The kinds are
            echo, time, repetition, set and frame, which says nothing. Empty if it is not known.
        placements: for each slice, the affine from its voxels to RAS millimetres, if known.
        volumetric: whether the slices are planes across the readout of a 3-D scan.
        solid: whether the slices are the planes of one volume, which those and a stack's are.
        stack: the leading axes of the result, if they are not simply slices and frames.
        bart: the dimensions of the input, if it is a BART file.
    """

    axes: tuple[Axis, ...] = (Axis(), Axis(), Axis())
    names: tuple[str, ...] = SPACE
    slices: int = 1
    frames: int = 1
    frame_axes: FrameAxes = ()
    placements: np.ndarray | None = None
    volumetric: bool = False
    solid: bool = False
    stack: tuple[int, ...] | None = None
    bart: tuple[int, ...] | None = None
    exam: Exam = dataclasses.field(default_factory=Exam)

    @property
    def matrix(self) -> tuple[int, int]:
        """The size of one plane of k-space."""
        return self.axes[0].size, self.axes[1].size

    @property
    def image_shape(self) -> tuple[int, int]:
        return self.axes[0].kept, self.axes[1].kept

    @property
    def voxel(self) -> tuple[float, ...]:
        return tuple(axis.voxel for axis in self.axes)

    def in_planes(self, across: int) -> Self:
        """A 3-D scan's, as slices along its first axis or its last."""
        depth, order = self.axes[across], [*(a for a in range(3) if a != across), across]
        placements = self.placements
        if placements is not None:
            placements = np.tile(placements[0][:, [*order, 3]], (depth.kept, 1, 1))
            placements[..., 3] += np.outer(range(depth.kept), placements[0, :, 2])
        return dataclasses.replace(
            self,
            axes=(*(self.axes[a] for a in order[:2]), Axis(voxel=depth.voxel)),
            names=tuple(self.names[a] for a in order),
            slices=depth.kept,
            placements=placements,
            volumetric=across == 0,
            solid=True,
        )

    @property
    def affine(self) -> np.ndarray | None:
        """From (row, column, slice) to RAS, if the slices are parallel and evenly spaced."""
        if (each := self.placements) is None or len(each) == 1:
            return None if each is None else each[0].copy()
        affine, steps = each[0].copy(), np.diff(each[:, :3, 3], axis=0)
        edges = each[:, :3, :2] / np.linalg.norm(affine[:3, :2], axis=0)
        even = np.allclose(edges, edges[:1], atol=1e-3) and np.allclose(steps, steps[0], atol=0.05)
        affine[:3, 2] = steps.mean(0)
        return affine if even and abs(steps[0] @ np.cross(*edges[0].T)) > 1e-3 else None

    def counter(self, *kinds: str) -> np.ndarray:
        """Each frame's place along the axes of these kinds."""
        counts = [n if kind in kinds else 1 for kind, n in self.frame_axes]
        every = [n for _, n in self.frame_axes] or [self.frames]
        return np.broadcast_to(np.arange(math.prod(counts)).reshape(counts), every).ravel()

    @property
    def echo_times(self) -> np.ndarray:
        """Of each frame, as the next three are."""
        return _picked(self.exam.echo_times, self.counter("echo"))

    @property
    def inversion_times(self) -> np.ndarray:
        times = self.exam.inversion_times
        kinds = [kind for kind, n in self.frame_axes if n == len(times)]
        others = [kind for kind in kinds if kind != "echo" or len(self.exam.echo_times) < 2]
        return _picked(times, self.counter(*others[:1]))

    @property
    def start_times(self) -> np.ndarray:
        return _picked(self.exam.starts, np.arange(self.frames))

    @property
    def trigger_times(self) -> np.ndarray:
        return _picked(self.exam.triggers, np.arange(self.frames))

    @property
    def frame_step(self) -> float:
        """The seconds from one time or repetition to the next; 0 if not known."""
        kinds = dict(self.frame_axes)
        kind = "time" if "time" in kinds else "repetition"
        firsts = np.unique(self.counter(kind), return_index=True)[1]
        times = self.trigger_times if kind == "time" and self.exam.triggers else self.start_times
        return round(float(np.ptp(times[firsts])) / max(len(firsts) - 1, 1) / 1000, 6)

    @property
    def first_echoes(self) -> range:
        """The frames of one echo and set, which agree in phase and so can be pooled."""
        fast = itertools.takewhile(lambda a: a[0] in ("echo", "set"), reversed(self.frame_axes))
        return range(0, self.frames, math.prod(count for _, count in fast))


def _picked(values: Sequence[float], places: np.ndarray) -> np.ndarray:
    return np.append(values, 0.0)[np.minimum(places, len(values))]


def trapezoid(up: float, flat: float, down: float, times: np.ndarray, sine: bool) -> np.ndarray:
    """The area of a readout's gradient at these times from its start, about its middle."""
    fine = np.linspace(0, up + flat + down, 4097)
    height = np.interp(fine, np.cumsum([0, up, flat, down]), [0, 1, 1, 0])
    area = np.cumsum(np.sin(np.pi / 2 * height) if sine else height)
    return np.asarray(np.interp(times, fine, area) - area[-1] / 2)


def in_cells(areas: np.ndarray, size: int) -> tuple[float, ...]:
    """A readout's positions, if its two sides at their longest would span `size` cells."""
    return tuple(areas * (size - 1) / (2 * abs(areas).max()))


def positive(value: object) -> float:
    """A header's value as a finite number above zero, or else 0."""
    return max(signed(value), 0)


def signed(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        return 0
    return number if abs(number) < 1e12 else 0


def check_size(path: Path, shape: tuple[int, ...], images: int, grid: bool = True) -> None:
    """Refuse k-space beyond the documented limits: (coil, row, column) or (coil, shot, sample)."""
    sides = [("samples along one side", n, MIN_SIDE, MAX_SIDE) for n in shape[1:]]
    for what, value, least, most in (
        ("coils", shape[0], 1, MAX_COILS),
        *(sides if grid else [("samples in a shot", shape[2], MIN_SIDE, MAX_SLICE_SAMPLES)]),
        ("samples in a slice", math.prod(shape), 1, MAX_SLICE_SAMPLES),
        ("images", images, 1, MAX_IMAGES),
    ):
        check_count(path, what, value, most, least)


def check_count(path: Path, what: str, value: int, most: int, least: int = 0) -> None:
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
        f"{path} holds {what} data, which sharpjax does not reconstruct from this format. Use a "
        "tool made for it, such as BART or Gadgetron."
    )
