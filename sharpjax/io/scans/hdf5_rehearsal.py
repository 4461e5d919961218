"""Read variable-length HDF5 data in a child process first.

When such data is damaged, the HDF5 library can crash or loop forever, and neither can be caught.
"""

import faulthandler
import subprocess
import sys
from pathlib import Path

import h5py

PATIENCE = 20
RECORDS = 256


def rehearse(path: Path, *datasets: h5py.Dataset) -> None:
    """Raise ValueError unless another process can read all of these data sets."""
    command = [sys.executable, "-P", __file__, str(path), *(dataset.name for dataset in datasets)]
    if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode:
        raise ValueError("the HDF5 library fails on its records")


def _read(path: str, *names: str) -> None:
    with h5py.File(path, "r", locking=False) as file:
        for dataset in (file[name] for name in names):
            for start in range(0, dataset.size, RECORDS):
                faulthandler.dump_traceback_later(PATIENCE, exit=True)
                dataset[slice(start, start + RECORDS) if dataset.shape else ()]


if __name__ == "__main__":
    _read(*sys.argv[1:])
