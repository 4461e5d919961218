"""A result as ISMRMRD images."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.header import LPS_TO_RAS, TICK, Geometry
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.stack import Stack

COUNTERS = {"contrast": ["echo"], "phase": ["time"], "set": ["set"]}
COUNTERS["repetition"] = ["repetition", "frame"]
HERTZ_PER_TESLA = 42.577478e6


def write(path: Path, stack: Stack) -> None:
    """Complex images in `dataset/image_0`."""
    scan, slices = stack.geometry, stack.slices
    if max(len(slices), scan.frames) >= 2**16:
        raise SharpjaxError("ISMRMRD counts to 65,535 slices or frames. Write .npy or .cfl.")
    with hdf5.writing(path) as target, ismrmrd.Dataset(target, mode="w") as dataset:
        dataset.write_xml_header(_header(scan).encode())
        for place, pixels in enumerate(stack.images):
            number, frame = divmod(place, scan.frames)
            image = as_image(pixels, scan, slices[number], frame)
            image.slice, image.image_index = number, place % 2**16
            dataset.append_image("image_0", image)


def as_image(pixels: np.ndarray, scan: Geometry, index: int, frame: int) -> "ismrmrd.Image":
    """With its counters and times. Its directions are those of its own axes."""
    image = ismrmrd.Image.from_array(pixels.T.astype(np.complex64), transpose=False)
    image.image_type, image.field_of_view = ismrmrd.IMTYPE_COMPLEX, _view(scan)
    image.slice, image.repetition = index, frame
    for name, kinds in COUNTERS.items() if scan.frame_axes else ():
        setattr(image, name, int(scan.counter(*kinds)[frame]))
    image.acquisition_time_stamp = round(scan.start_times[frame] / 1000 / TICK)
    image.physiology_time_stamp[0] = round(scan.trigger_times[frame] / 1000 / TICK)
    if scan.placements is not None:
        affine = (LPS_TO_RAS @ scan.placements[index])[:3]
        image.position = tuple(affine @ [*np.array(pixels.shape) // 2, 0, 1])
        directions = (tuple(edge / np.linalg.norm(edge)) for edge in affine.T[:3])
        image.read_dir, image.phase_dir, image.slice_dir = directions
    return image


def _view(scan: Geometry) -> tuple[float, ...]:
    return tuple(np.multiply(scan.voxel, (*scan.image_shape, 1)).tolist())


def _header(scan: Geometry) -> str:
    view, exam = _view(scan), scan.exam
    xsd, patient = ismrmrd.xsd, scan.exam.patient
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=scan.image_shape[0], y=scan.image_shape[1], z=1),
        fieldOfView_mm=xsd.fieldOfViewMm(x=view[0], y=view[1], z=view[2]),
    )
    header = xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(
            H1resonanceFrequency_Hz=round(scan.exam.tesla * HERTZ_PER_TESLA)
        ),
        encoding=[
            xsd.encodingType(
                encodedSpace=space,
                reconSpace=space,
                encodingLimits=xsd.encodingLimitsType(),
                trajectory=xsd.trajectoryType.CARTESIAN,
            )
        ],
    )
    header.sequenceParameters = xsd.sequenceParametersType(
        TR=[exam.repetition_time] * bool(exam.repetition_time),
        TE=list(exam.echo_times),
        TI=list(exam.inversion_times),
    )
    if patient:
        name, number = (
            "".join(filter(str.isprintable, patient[k])) for k in ("PatientName", "PatientID")
        )
        header.subjectInformation = xsd.subjectInformationType(patientName=name, patientID=number)
    return str(xsd.ToXML(header, "utf-8"))
