"""The one model of what a scanner measured, which every reader gives and every correction takes."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.header import MAX_READOUTS, Geometry, Hints, Protocol, check_count

COUNTERS = ("slice", "frame", "repetition", "set", "time", "echo", "average", "segment")
HEAD = np.dtype(
    [
        ("number", "i8"),  # By which the reader finds it; in the order of the file.
        ("role", "U9"),  # image, reference, noise, navigator, other, or stray if it fits nothing
        ("calibrates", "?"),  # An image line that is a reference line too.
        *((name, "i4") for name in COUNTERS),
        ("user", "u2", 8),
        ("line", "i4"),  # These two count from the centre of k-space.
        ("partition", "i4"),
        ("coils", "i4"),
        ("length", "i4"),  # It and the next three count the samples as they are stored.
        ("centre", "i4"),
        ("first", "i4"),
        ("stop", "i4"),
        ("reversed", "?"),
        ("attenuated", "?"),  # Received at a lower gain.
        ("traced", "?"),  # It has a trajectory of its own.
        ("start", "f8"),  # In seconds, as are the next two; 0 if not known.
        ("trigger", "f4"),  # Since the last heartbeat.
        ("dwell", "f4"),
        ("position", "f4", 3),  # Of the slice, in LPS millimetres.
        ("directions", "f4", (3, 3)),  # Of readout, phase and slice, as columns.
    ]
)


class Readouts(NamedTuple):
    """Some readouts, in memory. Shorter ones are filled with samples that were not measured.

    Attributes:
        heads: their rows of the acquisition's table.
        samples: (coil, readout, sample). A sample that is zero in every coil was not measured.
        positions: (readout, sample, 3) in cycles per field of view, so whole numbers on a grid.
    """

    heads: np.ndarray
    samples: np.ndarray
    positions: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """(readout, sample), in seconds on the scanner's clock."""
        ticks = np.arange(self.samples.shape[-1])
        return np.asarray(self.heads["start"][:, None] + self.heads["dwell"][:, None] * ticks)

    def scaled(self, factors: np.ndarray) -> Self:
        return self._replace(samples=(self.samples * factors).astype(np.complex64, copy=False))


Load = Callable[[np.ndarray], Readouts]


@dataclasses.dataclass(frozen=True, eq=False)
class Acquisition:
    """What was measured, and where. The samples stay in the file until they are asked for.

    Attributes:
        heads: a table with a row for each readout: its role, counters, timing and place.
        load: gives the `Readouts` of some rows, as in `scan.load(scan.heads[:10])`.
        on_grid: whether the positions are those of a Cartesian grid.
        geometry: the images that they encode.
        protocol: what the file's header claims.
        covariance: of the coils' noise, from a noise scan.
        target: gives the file's own root sum of squares of a slice.
        facts: what was found, by name, for the summary.
        notes: what was found, left out or mended so far.
        warnings: what had to be assumed.
    """

    path: Path
    format: str
    heads: np.ndarray = dataclasses.field(repr=False)
    load: Load = dataclasses.field(repr=False)
    on_grid: bool = True
    geometry: Geometry = dataclasses.field(default_factory=Geometry)
    protocol: Protocol = dataclasses.field(default_factory=Protocol)
    hints: Hints = dataclasses.field(default_factory=Hints, repr=False)
    covariance: np.ndarray | None = dataclasses.field(default=None, repr=False)
    target: Callable[[int], np.ndarray] | None = dataclasses.field(default=None, repr=False)
    facts: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def readouts(self, index: int = 0, frame: int = 0) -> Readouts:
        """Those of one image, in the order of the file."""
        return self.load(self.heads[self.rows(index, frame)])

    def mapped(self, correction: Callable[[Readouts], Readouts]) -> Self:
        """This acquisition, with a function applied to whatever readouts are loaded."""
        return self.replace(load=lambda heads: correction(self.load(heads)))

    def kspace(self, index: int = 0, frame: int = 0) -> np.ndarray:
        """One plane's samples, as (coil, row, column) on a grid and else (coil, shot, sample)."""
        if self.on_grid:
            return self.gridded(self.rows(index, frame))
        return self.shots(index, frame)[0]

    def shots(self, index: int, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """The samples and positions of one image, filled to the size of the largest."""
        rows, (coils, count, length) = self.rows(index, frame), self.shape
        if not len(rows):
            return np.zeros((coils, count, length), "c8"), np.zeros((count, length, 3), "f4")
        _, samples, positions = self.load(self.heads[rows])
        more = (0, count - len(rows))
        return np.pad(samples, ((0, 0), more, (0, 0))), np.pad(positions, (more, (0, 0), (0, 0)))

    def gridded(self, rows: np.ndarray) -> np.ndarray:
        """These readouts in one plane (coil, row, column). Samples that coincide are averaged."""
        height, width = self.geometry.matrix
        total = np.zeros((width * height, self.coils), np.complex64)
        count = np.zeros(width * height, np.float32)
        if len(rows):
            heads, samples, positions = self.load(self.heads[rows])
            x, y = (np.rint(positions[..., i]).astype(int) for i in (0, 1))
            x, y = x + height // 2, y + width // 2
            # A whole echo that runs backwards starts at +N/2, which the grid keeps at -N/2.
            x[(x == height) & (heads["reversed"] & (heads["length"] == height))[:, None]] = 0
            used = samples.any(0) & (x >= 0) & (x < height) & (y >= 0) & (y < width)
            for i in np.flatnonzero(used.any(1)):
                cells = (x[i] * width + y[i])[used[i]]
                total[cells] += samples[:, i, used[i]].T
                count[cells] += 1
        if count.max() > 1:
            total /= np.maximum(count, 1)[:, None]
        return np.ascontiguousarray(total.T).reshape(-1, height, width)

    def reference_rows(self, index: int) -> np.ndarray:
        """A slice's separate calibration lines, of one contrast: several could cancel."""
        heads, (own, both) = self.heads, self._references
        rows = np.union1d(*(rows[heads["slice"][rows] == index] for rows in (own, both)))
        for name in ("echo", "set") * bool(len(rows)):
            rows = rows[heads[name][rows] == heads[name][rows].min()]
        return rows if len(own) else own

    def rows(self, index: int, frame: int) -> np.ndarray:
        """Where one image's readouts are in `heads`."""
        (order, keys), key = self._sorted, index * self.geometry.frames + frame
        return order[slice(*np.searchsorted(keys, [key, key + 1]))]

    def have(self, *roles: str) -> np.ndarray:
        """Which readouts have any of these roles."""
        return np.asarray(np.any([self.heads["role"] == role for role in roles], 0))

    @functools.cached_property
    def coils(self) -> int:
        return int(self.heads["coils"][self.have("image").argmax()])

    @functools.cached_property
    def shape(self) -> tuple[int, int, int]:
        """Of what `kspace` gives."""
        if self.on_grid:
            return self.coils, *self.geometry.matrix
        rows, keys = self._sorted
        return self.coils, int(np.bincount(keys).max()), int(self.heads["length"][rows].max())

    @functools.cached_property
    def example(self) -> tuple[int, np.ndarray]:
        """The slice nearest the middle of those chosen that has any signal, and its k-space."""
        slices = self.hints.chosen(count) if (count := self.geometry.slices) > 1 else range(1)
        nearest = sorted(slices, key=lambda index: abs(index - slices[len(slices) // 2]))
        for frame, index in itertools.product(range(self.geometry.frames), nearest):
            if (kspace := self.kspace(index, frame)).any():
                return index, kspace
        where = f"these `slices` of {self.path}" if self.hints.slices else self.path
        raise SharpjaxError(f"Every sample in {where} is zero. Check the export.")

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def with_geometry(self, **changes: Any) -> Self:
        return self.replace(geometry=dataclasses.replace(self.geometry, **changes))

    def with_heads(self, **columns: Any) -> Self:
        heads = self.heads.copy()
        for name, values in columns.items():
            heads[name] = values
        return self.replace(heads=heads)

    def noting(self, note: str) -> Self:
        return self.replace(notes=(*self.notes, note))

    def warning(self, warning: str) -> Self:
        return self.replace(warnings=(*self.warnings, warning))

    def leaving_out(self, which: np.ndarray, why: str) -> Self:
        """With these image and reference lines marked as strays, and a note that says so."""
        if not (count := int(np.sum(which := which & self.have("image", "reference")))):
            return self
        scan = self.with_heads(role=np.where(which, "stray", self.heads["role"]))
        if not scan.have("image").any():
            raise ValueError(f"it holds only readouts {why}")
        return scan.noting(f"left out {count} readout{'s' * (count > 1)} {why}")

    @functools.cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.flatnonzero(self.have("image"))
        keys = self.heads["slice"][rows] * self.geometry.frames + self.heads["frame"][rows]
        order = np.argsort(keys, kind="stable")
        return rows[order], keys[order]

    @functools.cached_property
    def _references(self) -> tuple[np.ndarray, np.ndarray]:
        both = self.have("image") & self.heads["calibrates"]
        return np.flatnonzero(self.have("reference")), np.flatnonzero(both)


def stacked(heads: np.ndarray, records: Iterable[tuple[np.ndarray, np.ndarray | None]]) -> Readouts:
    """From each readout's samples (coil, sample), and its trajectory if it is not a grid's line."""
    length = heads["length"].max(initial=0)
    samples = np.zeros((heads["coils"].max(initial=0), len(heads), length), np.complex64)
    positions, kept = on_lines(heads, length), map(slice, heads["first"], heads["stop"])
    for i, (part, (data, points)) in enumerate(zip(kept, records, strict=True)):
        samples[: len(data), i, part] = data[:, part]
        if points is not None:
            positions[i, : len(points), : points.shape[1]] = points
    return Readouts(heads, samples, positions)


def on_lines(heads: np.ndarray, length: int) -> np.ndarray:
    """The positions of readouts that run along the first axis, a cell to a sample."""
    positions = np.empty((len(heads), length, 3), np.float32)
    along = np.arange(length) - heads["centre"][:, None]
    positions[..., 0] = np.where(heads["reversed"][:, None], -along, along)
    positions[..., 1], positions[..., 2] = heads["line"][:, None], heads["partition"][:, None]
    return positions


def blocks_of(role: str = "image", **counts: int) -> np.ndarray:
    """A head for each combination of these counters, the first being the slowest."""
    spots = np.indices(tuple(counts.values())).reshape(len(counts), -1)
    heads = np.zeros(spots.shape[1], HEAD)
    heads["role"] = role
    for name, values in zip(counts, spots, strict=True):
        heads[name] = values - counts[name] // 2 * (name == "partition")
    return heads


def tabulated(
    path: Path,
    blocks: np.ndarray,
    shape: tuple[int, int, int],
    read: Callable[[Any], tuple[np.ndarray, np.ndarray | None]],
) -> dict[str, Any]:
    """The `heads` and `load` of an array, which is read in blocks (coil, readout, sample).

    `read` takes the head of a block. It gives its samples, and their positions if off the grid.
    """
    coils, lines, length = shape
    check_count(path, "readouts", len(blocks) * lines, MAX_READOUTS)
    table = np.repeat(blocks, lines)
    table["number"] = np.arange(len(table))
    table["line"] = table["number"] % lines - lines // 2
    table["coils"], table["centre"] = coils, length // 2
    table["length"] = table["stop"] = length

    def load(heads: np.ndarray) -> Readouts:
        samples = np.empty((coils, len(heads), length), np.complex64)
        positions, (block, line) = on_lines(heads, length), divmod(heads["number"], lines)
        for number in np.unique(block):
            (data, points), here = read(blocks[number]), block == number
            samples[:, here] = data[:, line[here]]
            if points is not None:
                positions[here] = points[line[here]]
        return Readouts(heads, samples, positions)

    return {"heads": table, "load": load}


def labels(columns: list[np.ndarray]) -> np.ndarray:
    """Number the distinct rows of a table in sorted order."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if span := int(column.max()) - int(column.min()):
            key = np.unique(key * (span + 1) + column, return_inverse=True)[1]
    return key


def occurrences(keys: np.ndarray) -> np.ndarray:
    """How many times each key has come before."""
    order = np.argsort(keys, kind="stable")
    found = np.empty(len(keys), int)
    found[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return found
