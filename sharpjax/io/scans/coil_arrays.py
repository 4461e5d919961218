"""Write arrays that have a coil axis, maps and residuals, laid out as the scan's own k-space."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax.io.scans import bart
from sharpjax.io.scans.header import Geometry

SUFFIXES = (".cfl", ".npy")
SETS = 4


def write_coil_arrays(
    path: Path,
    read: Callable[[int, int], np.ndarray],
    slices: int,
    count: int,
    scan: Geometry,
    kind: str,
) -> None:
    """`read(slice, i)` gives (coil, row, column), for `count` sets of "maps", or frames.

    The `kind` of frames is "grid" or "shots".

    NumPy gets (slice, set or frame, coil, row, column), less leading axes of one.
    """
    coils, *plane = read(0, 0).shape
    places = list(np.ndindex(slices, count))
    if path.suffix.lower() == ".npy":
        shape = (*(n for n in (slices, count) if n > 1), coils, *plane)
        with path.open("wb") as file:
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(read(*place).astype("<c8").tobytes() for place in places)
        return
    dims = list(bart.result_dimensions(scan, slices))
    if kind == "maps":
        dims[SETS : bart.SLICE] = count, *[1] * (bart.SLICE - SETS - 1)
    dims[bart.COIL] = coils
    if scan.volumetric and kind != "shots":
        dims[: bart.COIL] = slices, *plane
        volumes = (np.stack([read(s, i) for s in range(slices)]) for i in range(count))
        return bart.write_bart(path, tuple(dims), (np.moveaxis(v, 1, -1) for v in volumes))
    if kind == "shots":
        dims[: bart.COIL] = 1, *plane[::-1]
        return bart.write_bart(path, tuple(dims), (read(*place).T for place in places))
    dims[: bart.COIL] = (1, *plane) if dims[0] == 1 else (*plane, 1)
    bart.write_bart(path, tuple(dims), (np.moveaxis(read(*place), 0, -1) for place in places))
