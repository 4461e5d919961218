"""Careful, read-only access to HDF5 files."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.hdf5_rehearsal import rehearse
from sharpjax.io.scans.scan import check_stored

BEST_COMPRESSION = 1100


def open_hdf5(path: Path) -> h5py.File:
    """Open without a lock, which a read-only or network folder may refuse."""
    return h5py.File(path, "r", locking=False)


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every data set in the file itself, by name. Links to other files are not followed."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            found[name] = item

    file.visititems(visit)
    return found


def check_dataset(path: Path, dataset: h5py.Dataset) -> None:
    """Refuse a data set that the file cannot hold, or that is kept in other files."""
    if dataset.is_virtual or dataset.external:
        raise SharpjaxError(f"{path} keeps {dataset.name} in other files. Copy the data into it.")
    ratio = BEST_COMPRESSION if dataset.id.get_create_plist().get_nfilters() else 1
    claimed = math.prod(dataset.shape) * dataset.dtype.itemsize
    check_stored(path, claimed, ratio * path.stat().st_size)


def stored(path: Path, dataset: h5py.Dataset, reverse: bool = False) -> Stored | None:
    """A numeric data set as an array, with its axes reversed for MATLAB; None for other data."""
    parts = dataset.dtype.names
    if parts not in (("real", "imag"), ("re", "im")) and dataset.dtype.kind not in "biufc":
        return None
    order = -1 if reverse else 1

    def take(index: tuple[Any, ...]) -> np.ndarray:
        check_dataset(path, dataset)
        raw = np.asarray(dataset[index[::order]])
        array = raw[parts[0]] + 1j * raw[parts[1]] if parts else raw
        return np.asarray(array.T if reverse else array)

    return Stored(dataset.shape[::order], "c" if parts else dataset.dtype.kind, take)


def text(path: Path, dataset: h5py.Dataset) -> bytes:
    """The one string in a data set."""
    check_dataset(path, dataset)
    rehearse(path, dataset)
    value = np.asarray(dataset[()]).ravel()[0]
    return value.encode() if isinstance(value, str) else bytes(value)
