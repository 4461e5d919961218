"""Careful access to HDF5 files."""

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.isolation import isolated
from sharpjax.io.scans.arrays import Index, Stored
from sharpjax.io.scans.header import check_stored
from sharpjax.io.scans.parsers import BEST_COMPRESSION, hdf5_text
from sharpjax.io.spool import write_all

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


def open_hdf5(path: Path) -> h5py.File:
    """Open without a lock, which a read-only or network folder may refuse."""
    return h5py.File(path, "r", locking=False)


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Every data set in the file itself, by name. Links to other files are not followed."""
    found = {}

    def visit(name: str, item: object) -> None:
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
    if (
        parts not in (("real", "imag"), ("re", "im"), ("r", "i"))
        and dataset.dtype.kind not in "biufc"
    ):
        return None
    order = -1 if reverse else 1

    def take(index: Index) -> np.ndarray:
        check_dataset(path, dataset)
        raw = np.asarray(dataset[index[::order]])
        array = raw[parts[0]] + 1j * raw[parts[1]] if parts else raw
        return np.asarray(array.T if reverse else array)

    return Stored(dataset.shape[::order], "c" if parts else dataset.dtype.kind, take)


def text(path: Path, dataset: h5py.Dataset) -> bytes:
    """The one string in a data set."""
    check_dataset(path, dataset)
    return isolated(hdf5_text, path, dataset.name)["text"].tobytes()


def mrd_groups(found: dict[str, h5py.Dataset]) -> list[str]:
    """The prefixes, such as "dataset/", under which there are ISMRMRD acquisitions and a header."""
    records = (name for name, data in found.items() if "head" in (data.dtype.names or ()))
    prefixes = (name.removesuffix("data") for name in records if name.endswith("data"))
    return [prefix for prefix in prefixes if prefix + "xml" in found]


class _Forbearing(io.FileIO):
    """Keeps its first failure to itself: the HDF5 library can crash on closing after one."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        view = memoryview(data).cast("B")
        try:
            write_all(super().write, view)
        except OSError as error:
            self.failure = self.failure or error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextlib.contextmanager
def writing(path: Path) -> Iterator[io.FileIO]:
    """A new file to hand to h5py. If the disk fills, that is raised once h5py has let go."""
    with _Forbearing(path, "w+") as file:
        try:
            yield file
        finally:
            if file.failure:
                raise file.failure
