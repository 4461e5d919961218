"""Choose a reader by a file's content."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import to_kspace
from sharpjax.io.guard import reading
from sharpjax.io.scans import bart, hdf5
from sharpjax.io.scans.arrays import choose_variable
from sharpjax.io.scans.axes import SPACE, parse_names
from sharpjax.io.scans.containers import files_of as files_of
from sharpjax.io.scans.containers import identify as identify
from sharpjax.io.scans.containers import variables as variables
from sharpjax.io.scans.fastmri import open_public
from sharpjax.io.scans.guessing import array_scan
from sharpjax.io.scans.scan import Hints, Scan

if TYPE_CHECKING:
    from sharpjax.io.scans.raw.measurement import Measurement

SUFFIXES = (".cfl", ".dat", ".h5", ".hdf5", ".mrd", ".mat", ".npy", ".npz")


def open_scan(path: Path, hints: Hints) -> Scan:
    """Open a scan in any supported format. What it reads is finite complex64 k-space.

    With the domain "maps", the samples come as they are stored, and a 3-D array is only sliced.
    """
    path = path if (pair := bart.pair(path)) is None else pair[0]
    with reading(path, "a scan"), np.errstate(all="ignore"):
        scan = _open(path, hints)
    signs, shift = _alternation(scan, hints)

    def checked(index: int, frame: int | None) -> np.ndarray:
        place = (index + shift) % scan.slices
        with reading(path, scan.format), np.errstate(all="ignore"):
            if frame is None and scan.calibration:
                data = np.asarray(scan.calibration(place), np.complex64)
            else:
                data = np.asarray(scan.read(place, frame or 0), np.complex64)
        if not np.isfinite(data).all():
            raise SharpjaxError(
                f"Slice {index} of {path} holds NaN or infinite values. Set unmeasured samples to "
                "zero, or export it again."
            )
        data = _from_images(data) if hints.domain == "image" else data
        return data if signs is None else data * signs

    return dataclasses.replace(
        scan,
        read=checked,
        calibration=scan.calibration and (lambda index: checked(index, None)),
        reference=scan.reference and reading(path, scan.format)(scan.reference),
    )


def open_measurement(path: Path, hints: Hints) -> "Measurement | None":
    """The sorted readouts of an ISMRMRD or Siemens file. None for any other file."""
    container = identify(path)
    if container is None and path.suffix.lower() == ".dat":
        container = "Siemens"  # Damage may have reached its first bytes.
    if container == "Siemens":
        from sharpjax.io.scans.raw.twix import open_twix

        with reading(path, "Siemens raw data"):
            return open_twix(path, hints)
    if container == "HDF5" and hints.variable is None:
        found = hdf5.datasets(hdf5.open_hdf5(path))
        if hdf5.mrd_groups(found):
            from sharpjax.io.scans.raw.mrd import open_mrd

            return open_mrd(path, found, hints)
    return None


def _open(path: Path, hints: Hints) -> Scan:
    pair = bart.pair(path)
    if measurement := open_measurement(path, hints):
        from sharpjax.io.scans.raw.cartesian import cartesian_scan

        if hints.axes or hints.coil_axis not in (None, bart.COIL):
            given = "`axes`" if hints.axes else "`coil_axis`"
            raise SharpjaxError(
                f"{path} is {measurement.format}, which names its axes. Drop {given}."
            )
        return cartesian_scan(measurement)
    if hints.measurement not in (None, 1):
        raise SharpjaxError(f"{path} is of a format that holds one scan. Drop `measurement`.")
    if (container := identify(path)) is None:
        if pair:
            return bart.open_bart(*pair, hints)
        raise SharpjaxError(
            f"{path} is not a Siemens, fastMRI, ISMRMRD, BART, MATLAB or NumPy file. Convert "
            "another vendor's raw file to ISMRMRD first; see docs/vendors.md."
        )
    if container == "HDF5" and hints.variable is None:
        scan = open_public(path, hdf5.datasets(hdf5.open_hdf5(path)), hints)
        if scan is not None:
            return scan
    arrays, name = variables(path, container), hints.variable
    if container == "NumPy":
        return array_scan(path, container, arrays["array"], hints, plane_first=False)
    name = choose_variable(path, arrays, "kspace" if not name and "kspace" in arrays else name)
    label = f"{container}, variable {name!r}"
    return array_scan(path, label, arrays[name], hints, container.startswith("MATLAB"))


def _alternation(scan: Scan, hints: Hints) -> tuple[np.ndarray | None, int]:
    """The signs that undo alternating samples in a plane, and the shift that does across planes."""
    if hints.alternating is None:
        return None, 0
    across = ("readout",) * (scan.volumetric and scan.grid is None)
    names = parse_names("alternating", hints.alternating, SPACE)
    if not set(names) <= {*across, *scan.plane}:
        known = ", ".join([*across, *scan.plane])
        raise SharpjaxError(f"For {scan.path}, `alternating` can name {known}.")
    rows, columns = (
        (np.arange(n) - n // 2) * (name in names)
        for name, n in zip(scan.plane, scan.shape[1:], strict=True)
    )
    signs = np.float32(1) - 2 * (np.add.outer(rows, columns) % 2).astype(np.float32)
    return signs, scan.slices // 2 if set(across) & set(names) else 0


def _from_images(coils: np.ndarray) -> np.ndarray:
    """k-space, in which lines that hold only rounding error count as unmeasured."""
    kspace = to_kspace(coils)
    size = np.abs(kspace).max(0)
    floor = 1e-6 * size.max()
    return np.asarray(kspace * ((size.max(0) > floor) & (size.max(1, keepdims=True) > floor)))
