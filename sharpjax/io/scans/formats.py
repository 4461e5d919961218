"""Choose a reader by a file's content."""

import dataclasses
import zipfile
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import to_kspace
from sharpjax.io.guard import reading
from sharpjax.io.scans import bart, hdf5, matlab
from sharpjax.io.scans.arrays import Stored, array_scan, choose_variable, open_npy
from sharpjax.io.scans.fastmri import open_fastmri
from sharpjax.io.scans.mrd import open_mrd
from sharpjax.io.scans.scan import MAX_IN_MEMORY, Hints, Scan

SUFFIXES = (".cfl", ".h5", ".hdf5", ".mrd", ".mat", ".npy", ".npz")


def files_of(path: Path) -> list[Path]:
    """The files on disk that `path` stands for."""
    return list(bart.pair(path) or [path])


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
            arrays = {name: a for name, a in content.items() if a.dtype.kind in "biufc"}
        return {name: Stored(a.shape, a.dtype.kind, a.__getitem__) for name, a in arrays.items()}
    file = hdf5.open_hdf5(path)
    if container == "MATLAB 7.3":
        return matlab.variables_v73(path, file)
    found = {name: hdf5.stored(path, dataset) for name, dataset in hdf5.datasets(file).items()}
    return {name: array for name, array in found.items() if array}


def open_scan(path: Path, hints: Hints) -> Scan:
    """Open a scan in any supported format. What it reads is finite complex64 k-space."""
    if hints.domain not in (None, "kspace", "image"):
        raise SharpjaxError(f'The domain is {hints.domain!r}: choose "kspace" or "image".')
    path = path if (pair := bart.pair(path)) is None else pair[0]
    with reading(path, "a scan"), np.errstate(all="ignore"):
        scan = _open(path, hints)
    if hints.domain == "image" and scan.volumetric:
        raise SharpjaxError(
            f"{path} is 3-D, and coil images are read as 2-D slices. Stack them so."
        )

    def read(index: int, frame: int) -> np.ndarray:
        with reading(path, scan.format), np.errstate(all="ignore"):
            data = np.asarray(scan.read(index, frame), np.complex64)
        if not np.isfinite(data).all():
            raise SharpjaxError(
                f"Slice {index} of {path} holds NaN or infinite values. Set unmeasured samples to "
                "zero, or export it again."
            )
        return _from_images(data) if hints.domain == "image" else data

    guard = reading(path, scan.format)
    return dataclasses.replace(
        scan,
        read=read,
        calibration=scan.calibration and guard(scan.calibration),
        reference=scan.reference and guard(scan.reference),
    )


def _open(path: Path, hints: Hints) -> Scan:
    container = identify(path)
    if container is None:
        if pair := bart.pair(path):
            _refuse_hints(path, "BART", hints)
            return bart.open_bart(*pair)
        raise SharpjaxError(
            f"{path} is not a fastMRI, ISMRMRD, BART, MATLAB or NumPy file. Convert a vendor's raw "
            "file to ISMRMRD first; see docs/vendors.md."
        )
    if container == "HDF5" and hints.variable is None:
        found = hdf5.datasets(hdf5.open_hdf5(path))
        for name, data in found.items():
            if "head" in (data.dtype.names or ()) and (xml := name[:-4] + "xml") in found:
                _refuse_hints(path, "ISMRMRD", hints)
                return open_mrd(path, data, found[xml])
        kspace = found.get("kspace") if hints.coil_axis is None else None
        if kspace is not None and kspace.ndim in (3, 4) and kspace.dtype.kind == "c":
            return open_fastmri(path, found)
    arrays = variables(path, container)
    name = "array" if container == "NumPy" else choose_variable(path, arrays, hints.variable)
    label = container if container == "NumPy" else f"{container}, variable {name!r}"
    return array_scan(path, label, arrays[name], hints, matlab=container.startswith("MATLAB"))


def _refuse_hints(path: Path, format: str, hints: Hints) -> None:
    if hints.coil_axis not in (None, bart.COIL):
        raise SharpjaxError(f"{path} is {format}, which fixes the coil axis. Drop `coil_axis`.")


def _from_images(coils: np.ndarray) -> np.ndarray:
    """k-space, in which lines that hold only rounding error count as unmeasured."""
    kspace = to_kspace(coils)
    size = np.abs(kspace).max(0)
    floor = 1e-6 * size.max()
    return np.asarray(kspace * ((size.max(0) > floor) & (size.max(1, keepdims=True) > floor)))
