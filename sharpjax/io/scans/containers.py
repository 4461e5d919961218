"""Tell a file's container from its content, and list the bare arrays in it."""

import os
import zipfile
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.isolation import isolated
from sharpjax.io.scans import bart, hdf5
from sharpjax.io.scans.arrays import Stored, open_npy
from sharpjax.io.scans.header import Given
from sharpjax.io.scans.parsers import MAX_IN_MEMORY, matlab_arrays

MAX_CELLS = 4096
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


def arrays_in(source: Given, kind: str) -> tuple[Path, str, dict[str, Stored]]:
    """The file to name in messages, its container, and its numeric arrays. `kind` words errors."""
    if not isinstance(source, str | os.PathLike):
        if (array := np.asarray(source)).dtype.kind not in "biufc":
            raise SharpjaxError(
                f"Give {kind} as a path or as an array, not {type(source).__name__}."
            )
        return Path("the array"), "array", {"array": Stored.of(array)}
    path = (pair := bart.pair(Path(source)) or (Path(source),))[0]
    with reading(path, kind):
        if container := identify(path):
            return path, container, variables(path, container)
        if len(pair) == 2:
            return path, "BART", {"array": bart.open_cfl(path, bart.read_dimensions(*pair))}
    raise SharpjaxError(
        f"{path} is not a Siemens, fastMRI, ISMRMRD, BART, MATLAB or NumPy file, as {kind} must "
        "be. Convert another vendor's raw file to ISMRMRD first; see docs/formats.md."
    )


def variables(path: Path, container: str) -> dict[str, Stored]:
    """The numeric arrays of a file that holds bare arrays, by name."""
    if container == "NumPy":
        return {"array": open_npy(path)}
    if container == "MATLAB 5":
        return {name: Stored.of(array) for name, array in isolated(matlab_arrays, path).items()}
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
        return _matlab_variables(path, file)
    found = {name: hdf5.stored(path, dataset) for name, dataset in hdf5.datasets(file).items()}
    return {name: array for name, array in found.items() if array}


def files_of(path: Path) -> list[Path]:
    """The files on disk that `path` stands for."""
    return list(bart.pair(path) or [path])


def _matlab_variables(path: Path, file: h5py.File) -> dict[str, Stored]:
    """Version 7.3 is HDF5 with every array's axes reversed. Names are `a`, `a.field` and `a{1}`.

    pymatreader would load the file whole, and drop the axes of one that `coil_axis` counts.
    """
    found = {}
    for name, dataset in hdf5.datasets(file).items():
        if name.startswith("#"):
            continue
        name = name.replace("/", ".")
        if h5py.check_ref_dtype(dataset.dtype) and dataset.size <= MAX_CELLS:
            cells = {f"{name}{{{i}}}": file[ref] for i, ref in enumerate(dataset[()].ravel(), 1)}
        else:
            cells = {name: dataset}
        for label, cell in cells.items():
            if isinstance(cell, h5py.Dataset) and (array := hdf5.stored(path, cell, reverse=True)):
                found[label] = array
    return found
