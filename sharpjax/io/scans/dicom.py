"""A result as a folder of DICOM files: one series for each contrast, a file for each image."""

import copy
import datetime
import io
import re
import uuid
from pathlib import Path

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from sharpjax._core.version import __version__
from sharpjax.io.guard import DICOM_NAME
from sharpjax.io.scans.scan import LPS_TO_RAS, Exam, Scan
from sharpjax.io.spool import Spool

TOP = 2**15 - 1  # Some readers take 16 bits as signed.
TEMPORAL = ("time", "repetition")
POSITIONS = ("HFS", "HFP", "HFDR", "HFDL", "FFS", "FFP", "FFDR", "FFDL")
# Rightwards and downwards on the screen, in LPS, as sagittal, coronal and axial slices are read.
VIEWS = np.array([[[0, 1, 0], [0, 0, -1]], [[1, 0, 0], [0, 0, -1]], [[1, 0, 0], [0, 1, 0]]])
PATTERNS = {
    "PatientName": r"[^\\=\x00-\x1f]{1,64}",
    "PatientID": r"[^\\\x00-\x1f]{1,64}",
    "PatientBirthDate": r"\d{8}",
    "PatientSex": "[MFO]",
    "StudyDate": r"\d{8}",
    "StudyInstanceUID": r"(?=.{3,64}$)\d+(\.\d+)+",
}


def write_dicom(folder: Path, images: Spool, scan: Scan, slices: range) -> None:
    """MR images; or, without scanner coordinates, secondary captures, which claim no position."""
    folder.mkdir()
    step = max(float(np.abs(image).max()) for image in images) / TOP or 1.0
    shared = _study(scan, step)
    axes = scan.frame_axes or (("frame", scan.frames),)
    frames = np.arange(scan.frames).reshape([count for _, count in axes])
    echoes = dict(zip([kind for kind, _ in axes], np.indices(frames.shape), strict=True))
    timed = [axis for axis, (kind, _) in enumerate(axes) if kind in TEMPORAL]
    frames = np.moveaxis(frames, timed, range(-len(timed), 0))
    frames = frames.reshape(-1, np.prod([axes[axis][1] for axis in timed], dtype=int))
    for number, times in enumerate(frames, 1):
        echo = int(echoes["echo"].ravel()[times[0]]) if "echo" in echoes else 0
        series = _series(shared, scan.exam, number, echo, len(frames))
        places = [place * scan.frames + frame for frame in times for place in range(len(slices))]
        white = max(np.quantile(np.abs(images[place]), 0.998) for place in places) / step
        series.WindowCenter, series.WindowWidth = round(white / 2), max(2, round(white))
        series.NumberOfTemporalPositions = len(times)
        for instance, place in enumerate(places):
            file = copy.deepcopy(series)
            file.SOPInstanceUID, file.InstanceNumber = uid.generate_uid(None), instance + 1
            file.AcquisitionNumber = file.TemporalPositionIdentifier = instance // len(slices) + 1
            pixels = np.round(np.abs(images[place]) / step).astype("<u2")
            pixels = _placed(file, pixels, scan, slices, place // scan.frames)
            file.Rows, file.Columns = pixels.shape
            file.PixelData = pixels.tobytes()
            file.save_as(content := io.BytesIO(), enforce_file_format=True)
            (folder / DICOM_NAME.format(number, instance + 1)).write_bytes(content.getbuffer())


def _study(scan: Scan, step: float) -> Dataset:
    file, now, exam = Dataset(), datetime.datetime.now(), scan.exam
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    file.SpecificCharacterSet, file.Modality = "ISO_IR 192", "MR"
    unknown = (*PATTERNS, "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName")
    _leave_empty(file, *unknown, "Laterality", "Manufacturer")
    file.StudyInstanceUID = _shared_uid(exam, "study")
    for keyword, value in exam.patient.items():
        value = value.replace("-", "") if keyword.endswith("Date") else value
        if re.fullmatch(PATTERNS[keyword], value):
            setattr(file, keyword, value)
    file.SeriesDate = file.ContentDate = f"{now:%Y%m%d}"
    file.SeriesTime = file.ContentTime = f"{now:%H%M%S}"
    file.ManufacturerModelName, file.SoftwareVersions = "sharpjax", __version__
    file.ImageType = ["DERIVED", "SECONDARY", "OTHER", "M"]
    file.DerivationDescription = "Reconstructed from raw data by sharpjax"
    file.ImageComments = "For research only. Not for diagnosis."
    file.SamplesPerPixel, file.PhotometricInterpretation = 1, "MONOCHROME2"
    file.BitsAllocated, file.BitsStored, file.HighBit, file.PixelRepresentation = 16, 16, 15, 0
    file.RealWorldValueMappingSequence = [_units(step)]
    if scan.placements is None:
        file.SOPClassUID, file.ConversionType = uid.SecondaryCaptureImageStorage, "WSD"
        file.PatientOrientation = ""
        return file
    file.SOPClassUID, file.FrameOfReferenceUID = uid.MRImageStorage, _shared_uid(exam, "frame")
    file.PatientPosition = exam.position if exam.position in POSITIONS else ""
    file.ScanningSequence, file.SequenceVariant = "RM", "NONE"
    _leave_empty(file, "PositionReferenceIndicator", "ScanOptions", "EchoTrainLength")
    file.MRAcquisitionType = "3D" if scan.volumetric else "2D"
    file.RepetitionTime = _decimal(exam.repetition_time) if exam.repetition_time else ""
    for keyword, number in (("FlipAngle", exam.flip_angle), ("MagneticFieldStrength", exam.tesla)):
        if number:
            setattr(file, keyword, _decimal(number))
    return file


def _shared_uid(exam: Exam, role: str) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, exam.token + role).int}"


def _leave_empty(file: Dataset, *keywords: str) -> None:
    """The standard requires these to be present, even when they are not known."""
    for keyword in keywords:
        setattr(file, keyword, "")


def _units(step: float) -> Dataset:
    """Not a rescale slope, since many viewers cannot window values as small as raw data gives."""
    mapping, unit = Dataset(), Dataset()
    unit.CodeValue, unit.CodingSchemeDesignator, unit.CodeMeaning = "1", "UCUM", "no units"
    mapping.MeasurementUnitsCodeSequence = [unit]
    mapping.LUTLabel, mapping.LUTExplanation = "INPUT", "Magnitude in the units of the raw data"
    mapping.add_new("RealWorldValueFirstValueMapped", "US", 0)
    mapping.add_new("RealWorldValueLastValueMapped", "US", TOP)
    mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = step, 0.0
    return mapping


def _series(shared: Dataset, exam: Exam, number: int, echo: int, count: int) -> Dataset:
    file = copy.deepcopy(shared)
    file.SeriesInstanceUID = uid.generate_uid(None)
    file.SeriesNumber = number + count * bool(exam.title)
    words = (f"sharpjax {exam.title}".strip(), "research only", f"contrast {number}")
    file.SeriesDescription = ", ".join(words[: 2 + (count > 1)])
    time = exam.echo_times[echo] if echo < len(exam.echo_times) else 0
    file.EchoNumbers, file.EchoTime = echo + 1, _decimal(time) if time else ""
    return file


def _placed(file: Dataset, pixels: np.ndarray, scan: Scan, slices: range, at: int) -> np.ndarray:
    """Say where a slice lies, and turn its pixels to the usual view."""
    file.SliceThickness = _decimal(scan.voxel[2])
    if scan.affine is not None or scan.placements is None:
        gap = scan.voxel[2] if scan.affine is None else np.linalg.norm(scan.affine[:3, 2])
        file.SpacingBetweenSlices = _decimal(gap * abs(slices.step))
    if scan.placements is None:
        file.PixelSpacing = [_decimal(size) for size in scan.voxel[:2]]
        return pixels
    down, right, normal, corner = (LPS_TO_RAS @ scan.placements[slices[at]])[:3].T
    usual_right, usual_down = VIEWS[np.abs(normal).argmax()]

    def fit(a: np.ndarray, b: np.ndarray) -> float:
        return abs(a @ usual_right) / np.linalg.norm(a) + abs(b @ usual_down) / np.linalg.norm(b)

    if fit(down, right) > fit(right, down):
        pixels, down, right = pixels.T, right, down
    if down @ usual_down < 0:
        pixels, corner, down = pixels[::-1], corner + down * (len(pixels) - 1), -down
    if right @ usual_right < 0:
        pixels, corner, right = pixels[:, ::-1], corner + right * (pixels.shape[1] - 1), -right
    spacing = np.linalg.norm([down, right], axis=1)
    file.PixelSpacing = list(map(_decimal, spacing))
    file.ImageOrientationPatient = list(map(_decimal, [*right / spacing[1], *down / spacing[0]]))
    file.ImagePositionPatient = list(map(_decimal, corner))
    file.SliceLocation = _decimal(corner @ np.cross(right, down) / spacing.prod())
    return pixels


def _decimal(value: float | np.floating) -> str:
    return format_number_as_ds(round(float(value), 7) + 0.0)
