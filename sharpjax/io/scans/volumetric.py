"""A 3-D scan as a stack of independent planes across its readout."""

import functools

import numpy as np

from sharpjax._core.fourier import interpolate, to_image
from sharpjax.io.scans.scan import Reader
from sharpjax.io.spool import Spool


def readout_planes(
    partition: Reader, shape: tuple[int, int, int, int], grid: int, kept: int
) -> Reader:
    """Turn a reader of partitions into one of planes (coil, phase, partition).

    `shape` is (coil, readout, phase, partition). The readout is transformed, interpolated to `grid`
    and cut to its middle `kept` points. Each frame is transformed once, to a temporary file.
    """
    coils, _, lines, partitions = shape
    first = (grid - kept) // 2

    @functools.cache
    def transformed(frame: int) -> Spool:
        spool = Spool(kept * partitions, (coils, lines))
        for z in range(partitions):
            hybrid = interpolate(to_image(partition(z, frame), (1,)), grid, 1)
            for x in range(kept):
                spool[x * partitions + z] = hybrid[:, first + x]
        return spool

    def read(index: int, frame: int) -> np.ndarray:
        spool = transformed(frame)
        return np.stack([spool[index * partitions + z] for z in range(partitions)], -1)

    return read
