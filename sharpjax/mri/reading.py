"""A file as an acquisition: positions in cycles per field of view, and a place in the scanner."""

from typing import Any

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.formats import open_scan
from sharpjax.io.scans.header import Given, Hints, unsupported
from sharpjax.io.scans.raw.placement import located, timed
from sharpjax.mri.noncartesian.units import in_cells

OF_TRAJECTORIES = ("trajectory_variable", "trajectory_units", "matrix", "frame_spokes", "fov_shift")


def read(scan: Given, **hints: Any) -> Acquisition:
    """What was measured, and where, from a file in any supported format or an array of k-space.

    Nothing is corrected or dropped yet, and samples are loaded when they are asked for.

    Args:
        scan: the file, or the array.
        **hints: the command's options for reading, with underscores: `trajectory="t.cfl"`.

    >>> import numpy as np, sharpjax
    >>> scan = sharpjax.read(np.ones((2, 16, 8), "complex64"))
    >>> scan.readouts().samples.shape, scan.kspace().shape
    ((2, 8, 16), (2, 16, 8))
    """
    return opened(scan, Hints.of(hints))


def opened(source: Given, hints: Hints) -> Acquisition:
    return placed(open_scan(source, hints))


def placed(scan: Acquisition) -> Acquisition:
    """What a reader gave, with its units and its geometry settled."""
    hints = scan.hints
    for name in OF_TRAJECTORIES if scan.on_grid else ("mask", "alternating", "undersample"):
        if getattr(hints, name, None) is not None:
            kind = "a `trajectory`" if scan.on_grid else "a Cartesian grid"
            raise SharpjaxError(
                f"`{name}` is for scans on {kind}, and {scan.path} is not. Drop it."
            )
    if not scan.on_grid:
        if hints.domain == "image":
            raise SharpjaxError(
                f"{scan.path} has a trajectory, so it holds k-space. Drop `domain`."
            )
        scan = in_cells(scan)
    if scan.geometry.axes[2].size > 1 and scan.geometry.slices > 1:
        raise unsupported(scan.path, "multi-slab 3-D")
    if scan.format in ("Siemens", "ISMRMRD"):
        scan = timed(located(scan))
    return _with_voxel(scan) if hints.voxel is not None else scan


def _with_voxel(scan: Acquisition) -> Acquisition:
    geometry, sizes = scan.geometry, scan.hints.sizes
    if geometry.placements is not None:
        raise SharpjaxError(f"{scan.path} has scanner coordinates of its own. Drop `voxel`.")
    sizes = (*sizes[1:], sizes[0]) if geometry.volumetric else sizes
    axes = (axis._replace(voxel=size) for axis, size in zip(geometry.axes, sizes, strict=True))
    return scan.with_geometry(axes=tuple(axes))
