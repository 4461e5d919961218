"""Siemens raw files of the VB, VD, VE and XA lines, presented as ISMRMRD readouts."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sharpjax.io.isolation import isolated
from sharpjax.io.scans.raw import twix_parser
from sharpjax.io.scans.raw.library import ismrmrd
from sharpjax.io.scans.raw.measurement import Measurement, chosen_measurement, measurement_note
from sharpjax.io.scans.raw.readouts import Readouts
from sharpjax.io.scans.raw.twix_header import Header
from sharpjax.io.scans.scan import Hints

UNUSED = (
    "channel_mask",
    "physiology_time_stamp",
    "patient_table_position",
    "user_int",
    "user_float",
)
HEAD = np.dtype(
    [field for field in ismrmrd.hdf5.acquisition_header_dtype.descr if field[0] not in UNUSED]
)
COUNTERS = {
    "kspace_encode_step_1": "Lin",
    "kspace_encode_step_2": "Par",
    "average": "Ave",
    "slice": "Sli",
    "contrast": "Eco",
    "phase": "Phs",
    "repetition": "Rep",
    "set": "Set",
}
FLAGS = {
    "NOISEADJSCAN": ismrmrd.ACQ_IS_NOISE_MEASUREMENT,
    "PATREFSCAN": ismrmrd.ACQ_IS_PARALLEL_CALIBRATION,
    "PATREFANDIMASCAN": ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING,
    "REFLECT": ismrmrd.ACQ_IS_REVERSE,
    "PHASCOR": ismrmrd.ACQ_IS_PHASECORR_DATA,
    "RTFEEDBACK": ismrmrd.ACQ_IS_RTFEEDBACK_DATA,
    "HPFEEDBACK": ismrmrd.ACQ_IS_HPFEEDBACK_DATA,
    "REFPHASESTABSCAN": ismrmrd.ACQ_IS_PHASE_STABILIZATION_REFERENCE,
    "PHASESTABSCAN": ismrmrd.ACQ_IS_PHASE_STABILIZATION,
    "RETRO_DUMMYSCAN": ismrmrd.ACQ_IS_DUMMYSCAN_DATA,
    "noname60": ismrmrd.ACQ_IS_DUMMYSCAN_DATA,
}


class Blocks(Readouts):
    """The data blocks of one measurement."""

    def __init__(self, path: Path, start: int, end: int, later: bool) -> None:
        parsed = isolated(twix_parser.measurement, path, start, end, later)
        self._path, self._starts = path.absolute(), parsed["starts"]
        self._before_channel = int(parsed["before_channel"])
        self.header, blocks = Header(parsed["protocol"].tobytes()), parsed["heads"]

        def marked(name: str) -> np.ndarray:
            return np.asarray(blocks["EvalInfoMask"] >> parsed["flags"].tolist().index(name) & 1)

        self.heads = heads = _as_ismrmrd(blocks)
        for name, flag in FLAGS.items():
            heads["flags"] |= marked(name) << (flag - 1)
        self.gain_switched = len(np.unique(marked("RAWDATACORRECTION")[self.signal])) > 1
        heads["sample_time_us"] = self.header.number("sRXSPEC.alDwellTime.0") / 1000
        sequence = self.header.text("tSequenceFileName").lower()
        if not self.header.pulseq and "adj" not in sequence:
            # The noise scan within an imaging sequence lasts about 7.7 ms, whatever its samples.
            noise = marked("NOISEADJSCAN") == 1
            heads["sample_time_us"][noise] = 7680 / heads["number_of_samples"][noise]

    def samples(self, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        lengths, coils = self.heads["number_of_samples"], self.heads["active_channels"]
        skipped = self._before_channel // 8
        with self._path.open("rb") as file:
            for index in np.flatnonzero(chosen).tolist():
                file.seek(self._starts[index])
                shape = (int(coils[index]), skipped + int(lengths[index]))
                block = np.frombuffer(file.read(8 * shape[0] * shape[1]), "<c8")
                yield index, block.reshape(shape)[:, skipped:]


def open_twix(path: Path, hints: Hints) -> Measurement:
    """The last measurement that has image data. Those before it are adjustments and noise."""
    table = isolated(twix_parser.extents, path)
    extents, later = table["extents"].tolist(), bool(table["later"])

    @functools.cache
    def opened(index: int) -> Blocks:
        return Blocks(path, extents[index][0], extents[index][1], later)

    for index in chosen_measurement(path, len(extents), hints.measurement):
        if opened(index).signal.any():
            break
    blocks = opened(index)
    measurement = Measurement(
        path,
        "Siemens",
        blocks.header.protocol(hints.copy_patient),
        blocks,
        earlier=lambda: map(opened, reversed(range(index))),
    )
    measurement.notes[:0] = measurement_note(index, len(extents))
    if blocks.gain_switched:
        measurement.warnings.append(
            "the receiver's gain was switched between lines, and its correction is not applied"
        )
    return measurement


def _as_ismrmrd(blocks: np.ndarray) -> np.ndarray:
    heads, counters = np.zeros(len(blocks), HEAD), blocks["Counter"]
    heads["number_of_samples"] = blocks["SamplesInScan"]
    heads["active_channels"] = blocks["UsedChannels"]
    heads["center_sample"] = blocks["CenterCol"]
    heads["discard_pre"], heads["discard_post"] = blocks["CutOff"]["Pre"], blocks["CutOff"]["Post"]
    for ours, theirs in COUNTERS.items():
        heads["idx"][ours] = counters[theirs]
    own = [
        *(counters[f"Id{letter}"] for letter in "abcde"),
        blocks["CenterLin"],
        blocks["CenterPar"],
    ]
    heads["idx"]["user"][:, :7] = np.stack(own, 1)
    where = blocks["SliceData"]
    heads["position"] = np.stack([where["SlicePos"][name] for name in ("Sag", "Cor", "Tra")], 1)
    # The quaternion, scalar first, turns the three axes into those of phase, readout and slice.
    scalar, vector = where["Quaternion"][:, :1], where["Quaternion"][:, 1:]
    valid = np.isclose(np.linalg.norm(where["Quaternion"], axis=1, keepdims=True), 1, atol=1e-2)
    for name, axis in zip(("phase_dir", "read_dir", "slice_dir"), np.eye(3), strict=True):
        swing = 2 * np.cross(vector, axis)
        heads[name] = valid * (axis + scalar * swing + np.cross(vector, swing))
    return heads
