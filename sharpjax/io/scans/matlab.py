"""The numeric arrays in MATLAB files, by name: `a`, `a.field`, `a{1}`."""

# pymatreader would load a 7.3 file whole, and drop the axes of one that `coil_axis` counts.

from pathlib import Path

import h5py

from sharpjax.io.isolation import isolated
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.parsers import matlab_arrays

MAX_CELLS = 4096


def variables_v5(path: Path) -> dict[str, Stored]:
    """This format cannot be read in parts, so the whole file is loaded."""
    return {name: Stored.of(array) for name, array in isolated(matlab_arrays, path).items()}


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
