"""Siemens raw files of the VB, VD, VE and XA lines."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sharpjax.io.isolation import Arrays, isolated
from sharpjax.io.scans.acquisition import HEAD, Acquisition, stacked
from sharpjax.io.scans.header import TICK, Geometry, Hints
from sharpjax.io.scans.raw import twix_parser
from sharpjax.io.scans.raw.sorting import chosen_measurement
from sharpjax.io.scans.raw.twix_header import Header

COUNTERS = {"line": "Lin", "partition": "Par", "average": "Ave", "slice": "Sli", "echo": "Eco"}
COUNTERS |= {"time": "Phs", "repetition": "Rep", "set": "Set", "segment": "Seg"}
OTHERS = "RTFEEDBACK HPFEEDBACK REFPHASESTABSCAN PHASESTABSCAN RETRO_DUMMYSCAN noname60".split()  # noqa: SIM905


def open_twix(path: Path, hints: Hints) -> Acquisition:
    """The last measurement that has image data. Those before it are adjustments and noise."""
    table = isolated(twix_parser.extents, path)
    extents, later = table["extents"].tolist(), bool(table["later"])

    @functools.cache
    def opened(index: int) -> Acquisition:
        parsed = isolated(twix_parser.measurement, path, *extents[index], later)
        return _measurement(path, parsed, hints)

    return chosen_measurement(path, len(extents), hints.measurement, opened)


def _measurement(path: Path, parsed: Arrays, hints: Hints) -> Acquisition:
    header, skipped = Header(parsed["protocol"].tobytes()), int(parsed["before_channel"]) // 8
    absolute = path.absolute()

    def records(heads: np.ndarray) -> Iterator[tuple[np.ndarray, None]]:
        with absolute.open("rb") as file:
            for start, coils, length in heads[["number", "coils", "length"]].tolist():
                file.seek(start)
                block = np.frombuffer(file.read(8 * coils * (skipped + length)), "<c8")
                yield block.reshape(coils, skipped + length)[:, skipped:], None

    return Acquisition(
        path,
        "Siemens",
        _as_heads(parsed, header),
        lambda heads: stacked(heads, records(heads)),
        geometry=Geometry(exam=header.exam(hints.copy_patient)),
        protocol=header.protocol()._replace(gains=tuple(parsed["gains"].tolist())),
        hints=hints,
        notes=("the measurement has no end mark, so it may be incomplete",) * (not parsed["ended"]),
    )


def _as_heads(parsed: Arrays, header: Header) -> np.ndarray:
    blocks = parsed["heads"]
    heads, counters, where = np.zeros(len(blocks), HEAD), blocks["Counter"], blocks["SliceData"]

    def marked(*names: str) -> np.ndarray:
        bits = sum(1 << parsed["flags"].tolist().index(name) for name in names)
        return np.asarray(blocks["EvalInfoMask"] & np.uint64(bits) != 0)

    for ours, theirs in COUNTERS.items():
        heads[ours] = counters[theirs]
    own = [counters[f"Id{letter}"] for letter in "abcde"]
    heads["user"][:, :7] = np.stack([*own, blocks["CenterLin"], blocks["CenterPar"]], 1)
    heads["number"], heads["coils"] = parsed["starts"], blocks["UsedChannels"]
    heads["length"], heads["centre"] = blocks["SamplesInScan"], blocks["CenterCol"]
    heads["first"], heads["stop"] = (
        blocks["CutOff"]["Pre"],
        heads["length"] - blocks["CutOff"]["Post"],
    )
    heads["reversed"], heads["attenuated"] = marked("REFLECT"), marked("RAWDATACORRECTION")
    heads["calibrates"], noise = marked("PATREFANDIMASCAN"), marked("NOISEADJSCAN")
    kinds = [noise, marked("PHASCOR"), marked(*OTHERS), marked("PATREFSCAN") & ~heads["calibrates"]]
    heads["role"] = np.select(kinds, ["noise", "navigator", "other", "reference"], "image")
    heads["start"], heads["dwell"] = TICK * blocks["TimeStamp"], header.dwell
    heads["trigger"] = TICK * blocks["PMUTimeStamp"]
    heads["dwell"][noise] = header.noise_dwell(heads["length"][noise])
    heads["position"] = np.stack([where["SlicePos"][name] for name in ("Sag", "Cor", "Tra")], 1)
    # The quaternion, scalar first, turns the three axes into those of phase, readout and slice.
    scalar, vector = where["Quaternion"][:, :1], where["Quaternion"][:, 1:]
    valid = np.isclose(np.linalg.norm(where["Quaternion"], axis=1, keepdims=True), 1, atol=1e-2)
    for column, axis in zip((1, 0, 2), np.eye(3), strict=True):
        swing = 2 * np.cross(vector, axis)
        heads["directions"][..., column] = valid * (axis + scalar * swing + np.cross(vector, swing))
    return heads
