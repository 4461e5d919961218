"""A result as ISMRMRD images."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.raw.library import ismrmrd
from sharpjax.io.scans.scan import LPS_TO_RAS, Scan
from sharpjax.io.spool import Spool

COUNTERS = {"echo": "contrast", "time": "phase", "set": "set"}
HERTZ_PER_TESLA = 42.577478e6


def write_images(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    """Complex images in `dataset/image_0`. Their directions are those of their own axes."""
    if max(len(slices), scan.frames) >= 2**16:
        raise SharpjaxError("ISMRMRD counts to 65,535 slices or frames. Write .npy or .cfl.")
    view = np.multiply(scan.voxel, (*images.shape, 1)).tolist()
    axes = scan.frame_axes or (("frame", scan.frames),)
    with hdf5.writing(path) as target, ismrmrd.Dataset(target, mode="w") as dataset:
        dataset.write_xml_header(_header(scan, view).encode())
        for place, pixels in enumerate(images):
            number, frame = divmod(place, scan.frames)
            image = ismrmrd.Image.from_array(pixels.T, transpose=False)
            image.image_type, image.field_of_view = ismrmrd.IMTYPE_COMPLEX, tuple(view)
            image.slice, image.image_index = number, place % 2**16
            spot = np.unravel_index(frame, [count for _, count in axes])
            for (kind, count), value in zip(axes, spot, strict=True):
                counter = COUNTERS.get(kind, "repetition")
                setattr(image, counter, getattr(image, counter) * count + int(value))
            if scan.placements is not None:
                affine = (LPS_TO_RAS @ scan.placements[slices[number]])[:3]
                image.position = tuple(affine @ [*np.array(images.shape) // 2, 0, 1])
                directions = (tuple(edge / np.linalg.norm(edge)) for edge in affine.T[:3])
                image.read_dir, image.phase_dir, image.slice_dir = directions
            dataset.append_image("image_0", image)


def _header(scan: Scan, view: list[float]) -> str:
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
    if patient:
        name, number = (
            "".join(filter(str.isprintable, patient[k])) for k in ("PatientName", "PatientID")
        )
        header.subjectInformation = xsd.subjectInformationType(patientName=name, patientID=number)
    return str(xsd.ToXML(header, "utf-8"))
