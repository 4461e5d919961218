"""A result as a folder of DICOM files: one series for each contrast, a file for each image."""

import copy
import datetime
import io
import itertools
import re
import uuid
from pathlib import Path

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from sharpjax._core.version import __version__
from sharpjax.io.scans.header import LPS_TO_RAS, Exam, Geometry
from sharpjax.io.scans.sheets import white
from sharpjax.io.scans.stack import Stack

TOP = 2**15 - 1  # Some readers take 16 bits as signed.
HALF_TURN = 2048  # Phase is stored from 0 to 4095, as scanners do.
TEMPORAL = {"time", "repetition"}
POSITIONS = ("HFS", "HFP", "HFDR", "HFDL", "FFS", "FFP", "FFDR", "FFDL")
# Rightwards and downwards on the screen, in LPS, as sagittal, coronal and axial slices are read.
VIEWS = np.array([[[0, 1, 0], [0, 0, -1]], [[1, 0, 0], [0, 0, -1]], [[1, 0, 0], [0, 1, 0]]])
PATTERNS = {
    "PatientName": r"[^\\=\x00-\x1f]{0,64}(=[^\\=\x00-\x1f]{0,64}){0,2}",  # In up to three scripts.
    "PatientID": r"[^\\\x00-\x1f]{1,64}",
    "PatientBirthDate": r"\d{8}",
    "PatientSex": "[MFO]",
    "StudyDate": r"\d{8}",
    "StudyInstanceUID": r"(?=.{3,64}$)\d+(\.\d+)+",
}


def write(folder: Path, stack: Stack) -> None:
    """MR images; or, without scanner coordinates, secondary captures, which claim no position."""
    folder.mkdir()
    scan, slices = stack.geometry, stack.slices
    step = max(float(np.abs(image).max()) for image in stack.images) / TOP or 1.0
    brightest = round(max(map(white, stack.images)) / step)
    contrasts = scan.counter(*{kind for kind, _ in scan.frame_axes} - TEMPORAL)
    contrasts = contrasts if scan.frame_axes else np.arange(scan.frames)
    count = int(contrasts.max()) + 1
    parts = ("magnitude", "phase")[: 1 + stack.with_phase]
    for number, (part, contrast) in enumerate(itertools.product(parts, range(count)), 1):
        frames, phase = np.flatnonzero(contrasts == contrast), part == "phase"
        series = _study(scan, phase, step)
        series.SeriesInstanceUID = uid.generate_uid(None)
        series.SeriesNumber = number + 2 * count * bool(stack.title)
        words = [f"sharpjax {stack.title}".strip(), "research only"]
        words += [f"contrast {contrast + 1}"] * (count > 1) + ["phase"] * phase
        series.SeriesDescription, series.NumberOfTemporalPositions = ", ".join(words), len(frames)
        width = 2 * HALF_TURN if phase else max(2, brightest)
        series.WindowCenter, series.WindowWidth = width // 2, width
        for instance, (time, at) in enumerate(np.ndindex(len(frames), len(slices)), 1):
            file = copy.deepcopy(series)
            file.SOPInstanceUID, file.InstanceNumber = uid.generate_uid(None), instance
            file.AcquisitionNumber = file.TemporalPositionIdentifier = time + 1
            _timed(file, scan, int(frames[time]))
            pixels = stack._replace(part=part).real(at * scan.frames + frames[time])
            pixels = (pixels / np.pi + 1) * HALF_TURN if phase else pixels / step
            pixels = np.round(pixels).astype("<u2") % (2 * HALF_TURN if phase else TOP + 1)
            pixels = _placed(file, pixels, scan, slices, at)
            file.Rows, file.Columns = pixels.shape
            file.PixelData = pixels.tobytes()
            file.save_as(content := io.BytesIO(), enforce_file_format=True)
            (folder / f"series{number:03}-{instance:06}.dcm").write_bytes(content.getbuffer())


def _study(scan: Geometry, phase: bool, step: float) -> Dataset:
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
    file.ImageType = ["DERIVED", "SECONDARY", "OTHER", *(["P", "PHASE"] if phase else ["M"])]
    file.DerivationDescription = "Reconstructed from raw data by sharpjax"
    file.ImageComments = "For research only. Not for diagnosis."
    file.SamplesPerPixel, file.PhotometricInterpretation = 1, "MONOCHROME2"
    file.BitsAllocated, file.BitsStored, file.HighBit, file.PixelRepresentation = 16, 16, 15, 0
    file.RealWorldValueMappingSequence = [_units(phase, step)]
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


def _units(phase: bool, step: float) -> Dataset:
    """Not a rescale slope, since many viewers cannot window values as small as raw data gives."""
    mapping, unit = Dataset(), Dataset()
    unit.CodeValue, unit.CodingSchemeDesignator, unit.CodeMeaning = "1", "UCUM", "no units"
    mapping.MeasurementUnitsCodeSequence = [unit]
    mapping.LUTLabel, mapping.LUTExplanation = "INPUT", "Magnitude in the units of the raw data"
    mapping.add_new("RealWorldValueFirstValueMapped", "US", 0)
    mapping.add_new("RealWorldValueLastValueMapped", "US", TOP)
    mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = step, 0.0
    if phase:
        unit.CodeValue, unit.CodeMeaning = "rad", "radian"
        mapping.LUTLabel, mapping.LUTExplanation = "PHASE", "Phase in radians"
        mapping.RealWorldValueSlope, mapping.RealWorldValueIntercept = np.pi / HALF_TURN, -np.pi
    return mapping


def _timed(file: Dataset, scan: Geometry, frame: int) -> None:
    """The clock starts at midnight, since the scan's own time of day could identify it."""
    echo, inversion = scan.echo_times[frame], scan.inversion_times[frame]
    file.EchoNumbers = int(scan.counter("echo")[frame]) + 1
    file.EchoTime = _decimal(echo) if echo else ""
    if inversion:
        file.InversionTime, file.ScanningSequence = _decimal(inversion), ["RM", "IR"]
    if scan.exam.triggers:
        file.TriggerTime, file.ScanOptions = _decimal(scan.trigger_times[frame]), "CG"
    if scan.frame_step:
        since = datetime.timedelta(milliseconds=scan.start_times[frame])
        file.AcquisitionTime = f"{datetime.datetime.min + since:%H%M%S.%f}"
        file.TemporalResolution = _decimal(1000 * scan.frame_step)


def _placed(
    file: Dataset, pixels: np.ndarray, scan: Geometry, slices: range, at: int
) -> np.ndarray:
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
