"""Write test scans as other software does."""

import h5py
import ismrmrd
import numpy as np


def header(
    encoded, recon=None, view=None, recon_view=None, limits=None, trajectory="cartesian", extra=""
):
    def space(name, matrix, extent):
        size, field = ("<x>{}</x><y>{}</y><z>{}</z>".format(*v) for v in (matrix, extent))
        return (
            f"<{name}><matrixSize>{size}</matrixSize>"
            f"<fieldOfView_mm>{field}</fieldOfView_mm></{name}>"
        )

    last, centre = limits or (encoded[1] - 1, encoded[1] // 2)
    recon = recon or encoded
    return (
        '<?xml version="1.0"?><ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">'
        "<subjectInformation><patientName>PRIVATE NAME</patientName></subjectInformation><encoding>"
        + space("encodedSpace", encoded, view or encoded)
        + space("reconSpace", recon, recon_view or recon)
        + "<encodingLimits><kspace_encoding_step_1><minimum>0</minimum>"
        f"<maximum>{last}</maximum><center>{centre}</center></kspace_encoding_step_1>"
        f"</encodingLimits><trajectory>{trajectory}</trajectory>{extra}</encoding></ismrmrdHeader>"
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


def write_mrd(path, xml, acquisitions):
    with ismrmrd.Dataset(path) as dataset:
        dataset.write_xml_header(xml)
        for acquisition in acquisitions:
            dataset.append_acquisition(acquisition)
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
