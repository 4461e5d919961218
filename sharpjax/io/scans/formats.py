"""Choose a reader by a file's content."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.scans import bart, hdf5
from sharpjax.io.scans.acquisition import Acquisition, Readouts
from sharpjax.io.scans.arrays import choose_variable
from sharpjax.io.scans.containers import arrays_in, files_of, identify
from sharpjax.io.scans.fastmri import open_public
from sharpjax.io.scans.guessing import array_scan
from sharpjax.io.scans.header import Given, Hints, check_size
from sharpjax.io.scans.raw.matrix import on_matrix
from sharpjax.io.scans.raw.mrd import open_mrd
from sharpjax.io.scans.raw.pulseq import with_sequence
from sharpjax.io.scans.raw.shots import along_trajectory, leaves_the_grid
from sharpjax.io.scans.raw.sorting import in_images, with_repeats_counted
from sharpjax.io.scans.raw.twix import open_twix
from sharpjax.io.scans.shot_axes import open_shots
from sharpjax.io.scans.trajectory import Trajectory, read_trajectory

H = TypeVar("H", bound=Hints)
SUFFIXES = (".cfl", ".dat", ".h5", ".hdf5", ".mrd", ".mat", ".npy", ".npz")


def _siemens(path: Path, hints: Hints) -> Acquisition | None:
    # Damage may have reached the first bytes of a .dat file.
    if (identify(path) or path.suffix.lower()) not in ("Siemens", ".dat"):
        return None
    with reading(path, "Siemens raw data"):
        return open_twix(path, hints)


def _ismrmrd(path: Path, hints: Hints) -> Acquisition | None:
    found = _datasets(path, hints)
    return open_mrd(path, found, hints) if hdf5.mrd_groups(found) else None


RAW_READERS: list[Callable[[Path, Hints], Acquisition | None]] = [_siemens, _ismrmrd]
"""Each gives the readouts of a file of its format, with the file's own counters, or else None."""


def open_scan(source: Given, hints: Hints) -> Acquisition:
    """A scan in any format, whose samples are finite. A trajectory keeps its own units.

    With the domain "maps", the samples come as they are stored.
    """
    named = isinstance(source, str | os.PathLike)
    path = files_of(Path(source))[0] if named else Path("the array")  # type: ignore[arg-type]
    given, told, hints = None, hints.trajectory, with_own_sequence(source, hints)
    if hints.trajectory is not None and not _is_sequence(hints.trajectory):
        given = read_trajectory(hints.trajectory, hints.trajectory_variable, hints.variable)
    with reading(path, "a scan", named), np.errstate(all="ignore"):
        if raw := next(filter(None, (read(path, hints) for read in RAW_READERS * named)), None):
            if _is_sequence(hints.trajectory):
                raw, given = with_sequence(raw, Path(hints.trajectory))  # type: ignore[arg-type]
                if told is None:
                    raw = raw.noting(f"{path.stem}.seq, which lies beside it, describes the scan")
            scan = arranged(raw, given)
        elif _is_sequence(hints.trajectory):
            raise SharpjaxError("A .seq `trajectory` goes with a Siemens or an ISMRMRD file.")
        elif hints.measurement not in (None, 1):
            raise SharpjaxError(f"{path} is of a format that holds one scan. Drop `measurement`.")
        else:
            scan = open_shots(source, given, hints) if given else _array(source, hints)
    return guarded(scan, named)


def with_own_sequence(source: Given, hints: H) -> H:
    """A .seq file of the same name as a raw file is its trajectory, unless another is given."""
    if hints.trajectory is None and isinstance(source, str | os.PathLike):
        path = Path(source)
        raw = path.suffix.lower() in (".dat", ".h5", ".mrd")
        if raw and (beside := path.with_suffix(".seq")).is_file():
            return dataclasses.replace(hints, trajectory=beside)
    return hints


def _is_sequence(given: Given | None) -> bool:
    return isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".seq"


def guarded(scan: Acquisition, named: bool) -> Acquisition:
    """Within the limits, and with a clear error for samples that cannot be loaded."""
    path = scan.path
    images = scan.geometry.slices * scan.geometry.frames * scan.geometry.axes[2].size
    check_size(path, scan.shape, images, scan.on_grid)
    for sizes in [*zip(*scan.geometry.axes[:2], strict=True)][1:3] * scan.on_grid:
        check_size(path, (scan.coils, *sizes), 1)

    def load(heads: np.ndarray) -> Readouts:
        with reading(path, scan.format, named), np.errstate(all="ignore"):
            found = scan.load(heads)
        if not (np.isfinite(found.samples).all() and np.isfinite(found.positions).all()):
            raise SharpjaxError(
                f"Slice {heads['slice'][0]} of {path} holds NaN or infinite values. Set unmeasured "
                "samples to zero, or export it again."
            )
        return found

    return scan.replace(load=load, target=scan.target and reading(path, scan.format)(scan.target))


def arranged(scan: Acquisition, given: Trajectory | None) -> Acquisition:
    if scan.hints.axes or scan.hints.coil_axis not in (None, bart.COIL):
        option = "`axes`" if scan.hints.axes else "`coil_axis`"
        raise SharpjaxError(f"{scan.path} is {scan.format}, which names its axes. Drop {option}.")
    if given or leaves_the_grid(scan):
        return along_trajectory(in_images(scan), given)
    return on_matrix(in_images(with_repeats_counted(scan)))


def _array(source: Given, hints: Hints) -> Acquisition:
    path, container, arrays = arrays_in(source, "a scan")
    if container == "BART":
        return bart.open_bart(path, files_of(path)[1], hints)
    if container == "HDF5" and (scan := open_public(path, _datasets(path, hints), hints)):
        return scan
    if container in ("NumPy", "array"):
        return array_scan(path, container, arrays["array"], hints, plane_first=False)
    name = choose_variable(
        path, arrays, hints.variable or ("kspace" if "kspace" in arrays else None)
    )
    label = f"{container}, variable {name!r}"
    return array_scan(path, label, arrays[name], hints, container.startswith("MATLAB"))


def _datasets(path: Path, hints: Hints) -> dict:
    whole = identify(path) == "HDF5" and hints.variable is None
    return hdf5.datasets(hdf5.open_hdf5(path)) if whole else {}
