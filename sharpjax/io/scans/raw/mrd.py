"""ISMRMRD files, read in bulk with h5py."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.isolation import isolated
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.parsers import hdf5_heads
from sharpjax.io.scans.raw.measurement import Measurement, chosen_measurement, measurement_note
from sharpjax.io.scans.raw.mrd_header import read_protocol
from sharpjax.io.scans.raw.readouts import MAX_READOUTS, Readouts
from sharpjax.io.scans.scan import MIN_SIDE, Hints

BULK = 256


class Acquisitions(Readouts):
    """The records of one group. Neighbours are read together, which is many times faster."""

    def __init__(self, path: Path, data: h5py.Dataset) -> None:
        hdf5.check_dataset(path, data)
        if len(data) > MAX_READOUTS:
            raise SharpjaxError(
                f"{path} claims {len(data)} acquisitions, and the limit is {MAX_READOUTS}. Convert "
                "it in parts."
            )
        self._data, self.heads = data, isolated(hdf5_heads, path, data.name)["heads"]

    def records(self, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each chosen readout's number, samples (coil, sample) and trajectory (sample, axis)."""
        indices = np.flatnonzero(chosen)
        for start in range(0, len(indices), BULK):
            run = indices[start : start + BULK]
            dense = run[-1] - run[0] < 2 * len(run)
            records = self._data[run[0] : run[-1] + 1][run - run[0]] if dense else self._data[run]
            lengths, coils = (self.heads[n][run] for n in ("number_of_samples", "active_channels"))
            for index, record, length, count in zip(run, records, lengths, coils, strict=True):
                samples = record["data"].astype(np.float32).view(np.complex64)
                where = record["traj"][: len(record["traj"]) // int(length) * int(length)]
                yield index, samples.reshape(count, length), where.reshape(length, -1)

    def samples(self, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        return ((index, samples) for index, samples, _ in self.records(chosen))


def open_mrd(path: Path, found: dict[str, h5py.Dataset], hints: Hints) -> Measurement:
    """The last measurement that has image data, be it a group or a part appended to one."""
    groups = sorted(hdf5.mrd_groups(found), key=_in_natural_order)

    @functools.cache
    def opened(index: int) -> Acquisitions:
        return Acquisitions(path, found[groups[index] + "data"])

    among_groups = hints.measurement if len(groups) > 1 else None
    for group in chosen_measurement(path, len(groups), among_groups):
        if opened(group).signal.any():
            break
    readouts, own = opened(group), np.ones(len(opened(group).heads), bool)
    notes = measurement_note(group, len(groups))
    numbers = readouts.heads["measurement_uid"]
    parts = list(dict.fromkeys(numbers[readouts.signal].tolist()))
    if MIN_SIDE * len(parts) > readouts.signal.sum():  # Then the field counts something else.
        parts = parts[:1]
    part = chosen_measurement(path, len(parts) or 1, None if among_groups else hints.measurement)[0]
    if len(parts) > 1:
        own, notes = numbers == parts[part], notes + measurement_note(part, len(parts))
    protocol = read_protocol(hdf5.text(path, found[groups[group] + "xml"]), hints.copy_patient)
    measurement = Measurement(
        path, "ISMRMRD", protocol, readouts, own, lambda: map(opened, reversed(range(group)))
    )
    measurement.notes[:0] = notes
    return measurement


def _in_natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)
