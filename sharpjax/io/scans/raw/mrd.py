"""ISMRMRD files, read in bulk with h5py."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from sharpjax.io.isolation import isolated
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.acquisition import HEAD, Acquisition, labels, stacked
from sharpjax.io.scans.header import MAX_READOUTS, MIN_SIDE, TICK, Geometry, Hints, check_count
from sharpjax.io.scans.parsers import hdf5_heads
from sharpjax.io.scans.raw.mrd_header import read_protocol
from sharpjax.io.scans.raw.sorting import chosen_measurement

BULK = 256
# The format's flags, numbered from 1.
NOISE, CALIBRATION, BOTH, REVERSE, PHASE_CORRECTION, SURFACE = 19, 20, 21, 22, 24, 29
OTHERS = (23, 26, 27, 28, 30, 31)
COUNTERS = {name: name for name in ("slice", "repetition", "set", "average", "segment", "user")}
COUNTERS |= {"line": "kspace_encode_step_1", "partition": "kspace_encode_step_2"}
COUNTERS |= {"echo": "contrast", "time": "phase"}


def open_mrd(path: Path, found: dict[str, h5py.Dataset], hints: Hints) -> Acquisition:
    """The last measurement that has image data, be it a group or a part appended to one."""
    groups = sorted(hdf5.mrd_groups(found), key=_in_natural_order)

    @functools.cache
    def parts(group: str) -> list[Acquisition]:
        return _measurements(path, found[group + "data"], found[group + "xml"], hints)

    if len(groups) > 1:
        return chosen_measurement(
            path, len(groups), hints.measurement, lambda i: parts(groups[i])[-1]
        )
    own = parts(groups[0])
    return chosen_measurement(path, len(own), hints.measurement, own.__getitem__)


def _measurements(
    path: Path, data: h5py.Dataset, xml: h5py.Dataset, hints: Hints
) -> list[Acquisition]:
    """A converter that is run twice appends to its output."""
    hdf5.check_dataset(path, data)
    check_count(path, "acquisitions", len(data), MAX_READOUTS)
    stored = isolated(hdf5_heads, path, data.name)["heads"]
    protocol, exam = read_protocol(hdf5.text(path, xml), hints.copy_patient)
    heads, numbers = as_heads(stored), stored["measurement_uid"]
    signal = np.isin(heads["role"], ("image", "reference"))
    parts = list(dict.fromkeys(numbers[signal].tolist()))
    if len(parts) < 2 or MIN_SIDE * len(parts) > signal.sum():  # Then it counts something else.
        tables = [heads]
    else:
        tables = [heads[(numbers == part) | ~np.isin(numbers, parts)] for part in parts]
    shared = {"geometry": Geometry(exam=exam), "protocol": protocol, "hints": hints}

    def records(chosen: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Neighbours are read together, which is many times faster."""
        for start in range(0, len(chosen), BULK):
            run = chosen[start : start + BULK]
            wanted, place = np.unique(run["number"], return_inverse=True)
            dense = wanted[-1] - wanted[0] < 2 * len(wanted)
            rows = data[wanted[0] : wanted[-1] + 1][wanted - wanted[0]] if dense else data[wanted]
            for head, row in zip(run, rows[place], strict=True):
                yield unpacked(head, row["data"], row["traj"])

    return [
        Acquisition(path, "ISMRMRD", table, lambda h: stacked(h, records(h)), **shared)  # type: ignore[arg-type]
        for table in tables
    ]


def unpacked(
    head: np.void, data: np.ndarray, traj: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """One record's samples (coil, sample), and its trajectory if that is in use."""
    length = int(head["length"])
    samples = data.astype(np.float32).view(np.complex64).reshape(head["coils"], length)
    if not head["traced"]:
        return samples, None
    return samples, traj[: len(traj) // length * length].reshape(length, -1)[:, :3]


def as_heads(stored: np.ndarray) -> np.ndarray:
    """From the format's acquisition headers."""

    def flagged(*flags: int) -> np.ndarray:
        return np.asarray(stored["flags"] & np.uint64(sum(1 << (n - 1) for n in flags)) != 0)

    heads = np.zeros(len(stored), HEAD)
    for ours, theirs in COUNTERS.items():
        heads[ours] = stored["idx"][theirs]
    heads["number"], heads["coils"] = np.arange(len(heads)), stored["active_channels"]
    heads["length"], heads["centre"] = stored["number_of_samples"], stored["center_sample"]
    heads["first"], heads["stop"] = stored["discard_pre"], heads["length"] - stored["discard_post"]
    heads["reversed"], heads["calibrates"] = flagged(REVERSE), flagged(BOTH)
    heads["traced"], heads["position"] = stored["trajectory_dimensions"] >= 2, stored["position"]
    heads["start"] = TICK * stored["acquisition_time_stamp"]
    heads["trigger"] = TICK * stored["physiology_time_stamp"][:, 0]
    heads["dwell"] = 1e-6 * stored["sample_time_us"]
    heads["directions"] = np.stack([stored[f"{n}_dir"] for n in ("read", "phase", "slice")], -1)
    other = flagged(*OTHERS) | (stored["encoding_space_ref"] != 0)
    kinds = [
        flagged(NOISE),
        flagged(PHASE_CORRECTION),
        other,
        flagged(CALIBRATION) & ~flagged(BOTH),
    ]
    heads["role"] = np.select(kinds, ["noise", "navigator", "other", "reference"], "image")
    # Siemens' converter flags image lines as a surface-coil scan. A real one repeats other lines.
    if (surface := flagged(SURFACE) & (heads["role"] == "image")).any():
        plain = (heads["role"] == "image") & ~surface
        places = labels([heads[name] for name in COUNTERS if name != "user"])
        unlike = plain.any() and not np.isin(heads["length"][surface], heads["length"][plain]).any()
        if unlike or np.isin(places[surface], places[plain]).any():
            heads["role"][surface] = "other"
    return heads


def _in_natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)
