"""Write test scans as other software does."""

import itertools

import h5py
import ismrmrd
import numpy as np

from sharpjax._core.fourier import to_image
from sharpjax.io.atomic import whole_file
from sharpjax.io.scans.header import Hints
from sharpjax.io.scans.results import write_stack
from sharpjax.io.scans.stack import Stack
from sharpjax.io.spool import Spool
from sharpjax.mri.corrections import EVERY_SCAN, ON_A_GRID, refusals
from sharpjax.mri.reading import opened
from sharpjax.mri.sampling import on_final_grid


def header(
    encoded,
    recon=None,
    view=None,
    recon_view=None,
    limits=None,
    trajectory="cartesian",
    extra="",
    vendor="",
    parameters=None,
):
    def space(name, matrix, extent):
        size, field = ("<x>{}</x><y>{}</y><z>{}</z>".format(*v) for v in (matrix, extent))
        return (
            f"<{name}><matrixSize>{size}</matrixSize>"
            f"<fieldOfView_mm>{field}</fieldOfView_mm></{name}>"
        )

    last, centre = limits or (encoded[1] - 1, encoded[1] // 2)
    recon = recon or encoded
    own = "".join(
        f"<userParameterLong><name>{name}</name><value>{value}</value></userParameterLong>"
        for name, value in (parameters or {}).items()
    )
    return (
        '<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">'
        "<subjectInformation><patientName>PRIVATE NAME</patientName></subjectInformation>"
        f"<acquisitionSystemInformation><systemVendor>{vendor}</systemVendor>"
        "</acquisitionSystemInformation><encoding>"
        + space("encodedSpace", encoded, view or encoded)
        + space("reconSpace", recon, recon_view or recon)
        + "<encodingLimits><kspace_encoding_step_1><minimum>0</minimum>"
        f"<maximum>{last}</maximum><center>{centre}</center></kspace_encoding_step_1>"
        f"</encodingLimits><trajectory>{trajectory}</trajectory>{extra}</encoding>"
        f"<userParameters>{own}</userParameters></ismrmrdHeader>"
    )


def readout(samples, flags=(), head=None, **counters):
    acquisition = ismrmrd.Acquisition.from_array(np.asarray(samples, np.complex64))
    acquisition.center_sample = samples.shape[1] // 2
    for flag in flags:
        acquisition.set_flag(flag)
    for name, value in counters.items():
        setattr(acquisition.idx, {"line": "kspace_encode_step_1"}.get(name, name), value)
    for name, value in (head or {}).items():
        setattr(acquisition, name, value)
    return acquisition


def readouts(kspace, **options):
    measured = np.flatnonzero(kspace.any((0, 1)))
    return [readout(kspace[..., line], line=line, **options) for line in measured]


def write_mrd(path, xml, acquisitions, group="dataset"):
    records = np.zeros(len(acquisitions), ismrmrd.hdf5.acquisition_dtype)
    for record, one in zip(records, acquisitions, strict=True):
        record["head"] = np.frombuffer(one.getHead(), ismrmrd.hdf5.acquisition_header_dtype)[0]
        record["traj"], record["data"] = one.traj.ravel(), one.data.view("f4").ravel()
    with ismrmrd.Dataset(path, group) as dataset:
        dataset.write_xml_header(xml)
    with h5py.File(path, "a") as file:
        file[group].create_dataset("data", data=records, maxshape=(None,))
    return path


def write_h5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def scan_of(path, **hints):
    """A Cartesian scan in planes. Its samples may be random, so their content is not judged."""
    scan = opened(path, Hints(**hints))
    for correction in EVERY_SCAN + ON_A_GRID:
        scan = scan if correction.__module__ == refusals.__name__ else correction(scan)
    return scan


def write_plain(path, scan, slices=None, with_phase=False):
    """Write the root sum of squares of a scan through the writers, with no solve."""
    geometry = scan.geometry
    slices = slices or range(geometry.slices)
    images = Spool(len(slices) * geometry.frames, geometry.image_shape)
    for place, (index, frame) in enumerate(itertools.product(slices, range(geometry.frames))):
        coils = on_final_grid(geometry.axes[:2], to_image(scan.kspace(index, frame)))
        images[place] = np.linalg.norm(coils, axis=0) * np.exp(1j * with_phase * np.angle(coils[0]))
    with whole_file(path) as draft:
        write_stack(draft, Stack(images, geometry, slices, with_phase))
    return path
