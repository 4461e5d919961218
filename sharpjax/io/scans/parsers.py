"""What runs in the isolated process: reading variable-length HDF5, MATLAB 5 and Pulseq."""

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


def pulseq_readouts(path: Path) -> Arrays:
    """Each sample's point in 1/m; and each readout's timing, excitation and labels."""
    import pypulseq

    allow(60 + path.stat().st_size / 1e4, MAX_IN_MEMORY)
    sequence = pypulseq.Sequence()
    sequence.read(str(path), detect_rf_use=True)
    points, _, _, _, times = sequence.calculate_kspace()
    excited, (offsets, _), _, _ = sequence.rf_times()
    events = [event[5] for event in sequence.block_events.values() if event[5]]
    lengths, dwells = np.array([sequence.adc_library.data[event][:2] for event in events]).T
    starts = times[(np.cumsum(lengths) - lengths).astype(int)]
    shots = np.searchsorted(excited, starts) - 1
    defined = {name.lower(): value for name, value in sequence.definitions.items()}
    bands = [np.max(n) for name, n in defined.items() if name in ("multibandfactor", "mbfactor")]
    found = {name: np.array(n) for name, n in sequence.evaluate_labels(evolution="adc").items()}
    return found | {
        "points": points.T.astype(np.float32),
        "lengths": lengths.astype(int),
        "dwells": dwells,
        "starts": starts,
        "excitations": shots,
        "delays": starts - np.array(excited)[shots],
        "offsets": offsets[shots],
        "view": np.resize(np.array(defined.get("fov", 0), float), 3),
        "bands": np.array(max(bands, default=1)),
    }
