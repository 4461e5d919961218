"""What runs in the isolated process: all reading of variable-length HDF5 data and of MATLAB 5."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sharpjax.io.isolation import Arrays, allow

PATIENCE = 10
RECORDS = 64
MAX_IN_MEMORY = 2**33
BEST_COMPRESSION = 1100


def hdf5_text(path: Path, name: str) -> Arrays:
    """The bytes of the one string in a data set."""
    import h5py

    allow(PATIENCE)
    with h5py.File(path, "r", locking=False) as file:
        value = np.asarray(file[name][()]).ravel()[0]
    return {"text": np.frombuffer(value.encode() if isinstance(value, str) else value, np.uint8)}


def hdf5_heads(path: Path, name: str) -> Arrays:
    """The headers of ISMRMRD acquisitions. Their samples are read too, to prove that safe."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        data = file[name]
        allow(PATIENCE, 2**31 + 2 * len(data) * data.dtype.itemsize)
        heads = np.empty(len(data), data.dtype["head"])
        for start in range(0, len(data), RECORDS):
            allow(PATIENCE)
            # Whole records, because h5py never frees the samples of a record that is read in part.
            heads[start : start + RECORDS] = data[start : start + RECORDS]["head"]
    return {"heads": heads}


def matlab_arrays(path: Path) -> Arrays:
    """The numeric arrays of a MATLAB 5 file, which cannot be read in parts."""
    import scipy.io

    size = path.stat().st_size
    allow(PATIENCE + size / 1e6, 2**30 + 3 * min(BEST_COMPRESSION * size, MAX_IN_MEMORY))
    if sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)) > MAX_IN_MEMORY:
        raise ValueError("it claims over 8 GiB of arrays, which only version 7.3 may hold")
    content = scipy.io.loadmat(path, appendmat=False)
    return dict(pair for name, value in content.items() for pair in _numeric(name, value))


def _numeric(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value[field].item())
    elif value.dtype.kind == "O":
        for index, cell in enumerate(value.ravel("F"), 1):
            yield from _numeric(f"{name}{{{index}}}", cell)
