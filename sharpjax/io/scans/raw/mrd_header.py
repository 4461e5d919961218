"""The XML header of ISMRMRD and fastMRI files."""

# The `ismrmrd` package's schema classes refuse a header that lacks a required element or has an
# unknown one, as those of scripts and public sets do. So the few elements needed are looked up.

from xml.etree import ElementTree

import numpy as np

from sharpjax.io.scans.header import (
    MAX_SIDE,
    Exam,
    Protocol,
    Space,
    in_cells,
    positive,
    signed,
    trapezoid,
)

PATIENT = {
    "PatientName": "subjectInformation/patientName",
    "PatientID": "subjectInformation/patientID",
    "PatientBirthDate": "subjectInformation/patientBirthdate",
    "PatientSex": "subjectInformation/patientGender",
    "StudyInstanceUID": "studyInformation/studyInstanceUID",
    "StudyDate": "studyInformation/studyDate",
}


def read_protocol(xml: bytes, patient: bool = False) -> tuple[Protocol, Exam]:
    """The first encoding of a header. Who was scanned is read only if `patient` is true."""
    root = ElementTree.fromstring(xml.rstrip(b"\0"))
    if root.find("{*}encoding") is None:
        raise ValueError("its header has no encoding")

    def texts(name: str) -> list[str]:
        steps = name.replace("encoding/", "encoding[1]/").split("/")
        return [(e.text or "").strip() for e in root.iterfind("/".join("{*}" + s for s in steps))]

    def text(name: str) -> str:
        return next(iter(texts(name)), "")

    def space(name: str) -> Space:
        matrix = (max(1, int(text(f"encoding/{name}/matrixSize/{axis}") or 1)) for axis in "xyz")
        view = (positive(text(f"encoding/{name}/fieldOfView_mm/{axis}")) for axis in "xyz")
        return Space(tuple(matrix), tuple(view))

    def limits(name: str) -> tuple[int | None, ...]:
        found = (text(f"encoding/encodingLimits/kspace_encoding_step_{i}/{name}") for i in (1, 2))
        return tuple(int(value) if value else None for value in found)

    vendor = text("acquisitionSystemInformation/systemVendor").lower()
    bandwidth = positive(text("acquisitionSystemInformation/relativeReceiverNoiseBandwidth"))
    parameters = {
        (entry.findtext("{*}name") or "").strip(): positive(value.replace("true", "1"))
        for entry in root.iterfind("{*}userParameters/*")
        if (value := (entry.findtext("{*}value") or "").lower())
    }
    bands = [
        n for name, n in parameters.items() if "multibandfactor" in name.lower().replace("_", "")
    ]
    described = {
        (entry.findtext("{*}name") or "").strip(): positive(entry.findtext("{*}value"))
        for entry in root.iterfind("{*}encoding[1]/{*}trajectoryDescription/*")
    }
    parallel = "encoding/parallelImaging/"
    protocol = Protocol(
        space("encodedSpace"),
        space("reconSpace"),
        centre=limits("center"),
        last=limits("maximum"),
        trajectory=text("encoding/trajectory").lower()[:20] or "cartesian",
        acceleration=positive(text(parallel + "accelerationFactor/kspace_encoding_step_1")),
        multiband=max([positive(text(parallel + "multiband/multiband_factor")), *bands]) > 1,
        separate=text(parallel + "calibrationMode") in ("separate", "external"),
        vendor=vendor,
        ramp=_ramp(described, space("encodedSpace").matrix[0]),
        echo_spacing=positive(text("sequenceParameters/echo_spacing"))
        or described.get("echoSpacing", 0) / 1000,
        pulseq="siemens" in vendor and limits("maximum")[0] == 0,
        table=tuple(
            signed(text(f"measurementInformation/relativeTablePosition/{n}")) for n in "xyz"
        ),
        noise_bandwidth=bandwidth or 1.0,
        parameters=parameters,
    )
    return protocol, Exam(
        positive(text("sequenceParameters/TR")),
        tuple(map(positive, texts("sequenceParameters/TE"))),
        positive(text("sequenceParameters/flipAngle_deg")),
        positive(text("acquisitionSystemInformation/systemFieldStrength_T")),
        text("measurementInformation/patientPosition"),
        {keyword: text(name) for keyword, name in PATIENT.items() if patient},
        tuple(map(positive, texts("sequenceParameters/TI"))),
    )


def _ramp(described: dict[str, float], size: int) -> tuple[float, ...]:
    """From the description of a conventional EPI readout, in microseconds."""
    names = ("rampUpTime", "flatTopTime", "rampDownTime", "acqDelayTime", "numSamples", "dwellTime")
    up, flat, down, delay, count, dwell = (described.get(name, 0) for name in names)
    if not (up and dwell and 1 < count <= MAX_SIDE):
        return ()
    delay = delay or (up + flat + down - count * dwell) / 2  # Else it is in the lobe's middle.
    times = delay + dwell * (np.arange(int(count)) + 0.5)
    inside = up <= times[0] and times[-1] <= up + flat
    return () if inside else in_cells(trapezoid(up, flat, down, times, sine=False), size)
