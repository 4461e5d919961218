"""The XML header of ISMRMRD and fastMRI files."""

# The `ismrmrd` package's schema classes refuse a header that lacks a required element or has an
# unknown one, as those of scripts and public sets do. So the few elements needed are looked up.

import re
from xml.etree import ElementTree

from sharpjax.io.scans.raw.protocol import Directions, Protocol, Space, positive
from sharpjax.io.scans.scan import Exam

SIMULATORS = re.compile("^$|simul|synth|ismrm|koma|jemris")
PATIENT = {
    "PatientName": "subjectInformation/patientName",
    "PatientID": "subjectInformation/patientID",
    "PatientBirthDate": "subjectInformation/patientBirthdate",
    "PatientSex": "subjectInformation/patientGender",
    "StudyInstanceUID": "studyInformation/studyInstanceUID",
    "StudyDate": "studyInformation/studyDate",
}


def read_protocol(xml: bytes, patient: bool = False) -> Protocol:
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
    directions = Directions.ALONG if SIMULATORS.search(vendor) else Directions.UNKNOWN
    bandwidth = positive(text("acquisitionSystemInformation/relativeReceiverNoiseBandwidth"))
    return Protocol(
        space("encodedSpace"),
        space("reconSpace"),
        centre=limits("center"),
        last=limits("maximum"),
        trajectory=text("encoding/trajectory").lower()[:20] or "cartesian",
        multiband=positive(text("encoding/parallelImaging/multiband/multiband_factor")) > 1,
        separate=text("encoding/parallelImaging/calibrationMode") in ("separate", "external"),
        siemens="siemens" in vendor,
        pulseq="siemens" in vendor and limits("maximum")[0] == 0,
        directions=Directions.AGAINST if "siemens" in vendor else directions,
        noise_bandwidth=bandwidth or 1.0,
        parameters={
            (entry.findtext("{*}name") or "").strip(): positive(value.replace("true", "1"))
            for entry in root.iterfind("{*}userParameters/*")
            if (value := (entry.findtext("{*}value") or "").lower())
        },
        exam=Exam(
            positive(text("sequenceParameters/TR")),
            tuple(map(positive, texts("sequenceParameters/TE"))),
            positive(text("sequenceParameters/flipAngle_deg")),
            positive(text("acquisitionSystemInformation/systemFieldStrength_T")),
            text("measurementInformation/patientPosition"),
            {keyword: text(name) for keyword, name in PATIENT.items() if patient},
        ),
    )
