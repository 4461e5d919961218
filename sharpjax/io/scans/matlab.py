"""The numeric arrays in MATLAB files, by name: `a`, `a.field`, `a{1}`."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.matlab_check import check_elements
from sharpjax.io.scans.scan import MAX_IN_MEMORY

MAX_CELLS = 4096


def variables_v5(path: Path) -> dict[str, Stored]:
    """This format cannot be read in parts, so the whole file is loaded."""
    check_elements(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)) > MAX_IN_MEMORY:
            raise SharpjaxError(f"{path} claims over 8 GiB of arrays. Save it with -v7.3.")
        content = scipy.io.loadmat(path, appendmat=False)
    return {name: array for key, value in content.items() for name, array in _arrays(key, value)}


def variables_v73(path: Path, file: h5py.File) -> dict[str, Stored]:
    """Version 7.3 is HDF5 with every array's axes reversed."""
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


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield name, Stored(value.shape, value.dtype.kind, value.__getitem__)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())
    elif value.dtype.kind == "O":
        for index, cell in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{index}}}", cell)
