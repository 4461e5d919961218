"""Tell a file's container from its content, and list the bare arrays in it."""

import zipfile
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart, hdf5, matlab
from sharpjax.io.scans.arrays import Stored, open_npy
from sharpjax.io.scans.parsers import MAX_IN_MEMORY

SIEMENS_SECTIONS = (b"Config\0", b"Dicom\0", b"Meas\0", b"MeasYaps\0")


def identify(path: Path) -> str | None:
    """The container that a file's first bytes announce."""
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"\x93NUMPY"):
        return "NumPy"
    if h5py.is_hdf5(path):
        return "MATLAB 7.3" if start.startswith(b"MATLAB") else "HDF5"
    if start[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB 5"
    if start.startswith(b"PK\x03\x04") and start[30:128].count(b".npy"):
        return "NumPy archive"
    # VB starts with its protocol; later lines with a table of measurements, the first at 10240.
    first, count, _, _, offset = np.frombuffer(start.ljust(20)[:20], "<u4")
    table = first == 0 and 1 <= count <= 64 and offset == 10240
    if table or start[8:].startswith(SIEMENS_SECTIONS):
        return "Siemens"
    return None


def variables(path: Path, container: str) -> dict[str, Stored]:
    """The numeric arrays of a file that holds bare arrays, by name."""
    if container == "NumPy":
        return {"array": open_npy(path)}
    if container == "MATLAB 5":
        return matlab.variables_v5(path)
    if container == "NumPy archive":
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_IN_MEMORY:
                raise SharpjaxError(f"{path} claims over 8 GiB of arrays. Save k-space as .npy.")
        with np.load(path, allow_pickle=False) as content:
            return {name: Stored.of(a) for name, a in content.items() if a.dtype.kind in "biufc"}
    if container == "Siemens":
        return {}
    file = hdf5.open_hdf5(path)
    if container == "MATLAB 7.3":
        return matlab.variables_v73(path, file)
    found = {name: hdf5.stored(path, dataset) for name, dataset in hdf5.datasets(file).items()}
    return {name: array for name, array in found.items() if array}


def files_of(path: Path) -> list[Path]:
    """The files on disk that `path` stands for."""
    return list(bart.pair(path) or [path])
