"""Sort the readouts of a raw file into slices and frames, wherever in k-space they lie."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.raw.library import ismrmrd
from sharpjax.io.scans.raw.protocol import Protocol
from sharpjax.io.scans.raw.readouts import Readouts
from sharpjax.io.scans.scan import MIN_SIDE, FrameAxes

FRAME_KINDS = {"repetition": "repetition", "set": "set", "phase": "time", "contrast": "echo"}
LINE = ("kspace_encode_step_1", "kspace_encode_step_2")


class Measurement:
    """One measurement of a file.

    Attributes:
        image: which readouts are image data.
        extra: which serve calibration only.
        slice_of: each readout's slice, in spatial order, or -1.
        frame_of: each readout's frame, or -1.
        firsts: the header of each slice's first readout.
        notes: what was found and left out.
        warnings: what was doubtful.
    """

    def __init__(
        self,
        path: Path,
        format: str,
        protocol: Protocol,
        readouts: Readouts,
        own: np.ndarray | bool = True,
        earlier: Callable[[], Iterable[Readouts]] = tuple,
    ) -> None:
        """`own` marks its readouts among those of others. `earlier` gives possible noise scans."""
        self.path, self.format, self.protocol, self.readouts = path, format, protocol, readouts
        self.heads, self._earlier = readouts.heads, earlier
        self.notes: list[str] = []
        self.warnings: list[str] = []
        signal = readouts.signal & own
        self.extra = signal & readouts.flagged(ismrmrd.ACQ_IS_PARALLEL_CALIBRATION)
        self.extra &= ~readouts.flagged(ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING)
        self.image = signal & ~self.extra
        if not signal.any():
            raise SharpjaxError(f"{path} holds no image data. Export the imaging measurement.")
        if not self.image.any():
            self.image, self.extra = self.extra, self.image
            self.warnings.append("it holds calibration lines only, and they make the image")
        other = own & ~signal & ~readouts.flagged(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
        if other.any():
            self.notes.append(
                f"{other.sum()} navigator, dummy or other readouts are not image data"
            )
        channels = self.heads["active_channels"]
        self.coils = int(np.bincount(channels[self.image], channels[self.image]).argmax())
        self.leave_out(channels != self.coils, f"from other coils than the {self.coils} in use")
        self._sort()

    def leave_out(self, which: np.ndarray, why: str) -> None:
        """Drop these readouts, and say so."""
        if count := int(np.sum(which & (self.image | self.extra))):
            self.notes.append(f"left out {count} readout{'s' * (count > 1)} {why}")
        self.image, self.extra = self.image & ~which, self.extra & ~which
        if not self.image.any():
            raise ValueError(f"it holds only readouts {why}")

    def covariance(self) -> np.ndarray | None:
        """The coils' noise covariance in one readout, from the nearest noise scan, if any."""
        dwell = float(self.heads["sample_time_us"][self.image][0])
        for readouts in self._noise_sources():
            if (found := readouts.noise(self.coils, dwell)) is not None:
                return found / self.protocol.noise_bandwidth
        return None

    def places(self) -> np.ndarray:
        """A number for each readout that is shared only by repeats of one line of one image."""
        return labels([self.slice_of, self.frame_of, *(self.heads["idx"][name] for name in LINE)])

    def _noise_sources(self) -> Iterator[Readouts]:
        yield self.readouts
        yield from self._earlier()

    def _sort(self) -> None:
        counters = self.heads["idx"]
        columns = self._user_counters() + [(k, counters[name]) for name, k in FRAME_KINDS.items()]
        for _, column in [("slice", counters["slice"]), *columns]:
            sizes = np.bincount(column[self.image], minlength=int(column.max()) + 1)
            stray = (sizes > 0) & (sizes < min(MIN_SIDE, sizes.max() / 8))
            self.leave_out(stray[column], "whose counters fit no image")
        self.frame_of = self._ranked(labels([column for _, column in columns]))
        self.frames = int(self.frame_of.max()) + 1
        counts = ((kind, len(np.unique(column[self.image]))) for kind, column in columns)
        axes = tuple((kind, count) for kind, count in counts if count > 1)
        self.frame_axes: FrameAxes = axes if math.prod(n for _, n in axes) == self.frames else ()
        counter = self._ranked(counters["slice"])
        firsts = np.flatnonzero(self.image)[np.unique(counter[self.image], return_index=True)[1]]
        normals, positions = self.heads["slice_dir"][firsts], self.heads["position"][firsts]
        # Counters may interleave. Slices that cross have no order in space, and keep theirs.
        parallel = np.allclose(normals, normals[:1], atol=1e-3)
        order = np.argsort(positions @ normals[0] * parallel, kind="stable")
        self.slice_of = np.where(counter >= 0, np.argsort(order)[counter], -1)
        self.firsts, self.slices = self.heads[firsts[order]], len(order)
        filled = len(np.unique(labels([self.slice_of[self.image], self.frame_of[self.image]])))
        if empty := self.slices * self.frames - filled:
            self.warnings.append(f"{empty} of its images have no data: was the scan stopped early?")

    def _user_counters(self) -> list[tuple[str, np.ndarray]]:
        """Those that tell images apart, which shows in a line that comes with several values."""
        counters, found = self.heads["idx"][self.image], []
        names = (*LINE, *FRAME_KINDS, "slice", "average")
        for number in range(5 if self.protocol.siemens else 8):
            values = counters["user"][:, number]
            if (values == values[0]).all():
                continue
            places = labels([counters[name] for name in names])
            repeated = labels([places, values]).max() > places.max()
            if repeated and MIN_SIDE * len(np.unique(values)) <= len(values):
                found.append(("set", self.heads["idx"]["user"][:, number]))
            else:
                self.warnings.append(f"user counter {number} varies, and is taken to mean nothing")
        return found

    def _ranked(self, keys: np.ndarray) -> np.ndarray:
        """Number the keys that image data uses, in order. Other keys get -1."""
        used = np.unique(keys[self.image])
        return np.where(np.isin(keys, used), np.searchsorted(used, keys), -1)


def labels(columns: list[np.ndarray]) -> np.ndarray:
    """Number the distinct rows of a table in sorted order."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if span := int(column.max()) - int(column.min()):
            key = np.unique(key * (span + 1) + column, return_inverse=True)[1]
    return key


def chosen_measurement(path: Path, count: int, number: int | None) -> range:
    """The measurements to try, from 0: the one that the user counted from 1, or the last first."""
    if number is None:
        return range(count - 1, -1, -1)
    if not 1 <= number <= count:
        raise SharpjaxError(f"{path} has {count} in all: give a `measurement` from 1 to {count}.")
    return range(number - 1, number)


def measurement_note(index: int, count: int) -> list[str]:
    return [f"measurement {index + 1} of {count}; `measurement` picks another"] * (count > 1)
