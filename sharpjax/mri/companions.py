"""Files that go with a scan: coil maps, a calibration scan, a field map and a basis."""

import dataclasses
import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.axes import NAMES, SINGLE, parse_names
from sharpjax.io.scans.extras import small_arrays
from sharpjax.io.scans.header import SPACE, Geometry, Given, Hints
from sharpjax.io.scans.references import open_images
from sharpjax.mri.corrections import ON_A_GRID, refusals
from sharpjax.mri.reading import opened
from sharpjax.mri.report import Report
from sharpjax.operators.off_resonance import segments_for

MAX_BASIS = 2**22


def planes_of(scan: Acquisition) -> Geometry:
    """The geometry of its result."""
    return scan.geometry.in_planes(0) if scan.geometry.axes[2].size > 1 else scan.geometry


def open_beside(source: Given, scan: Acquisition, domain: str | None) -> Acquisition:
    """Open a file that may be laid out as the scan is, or as it is without frames, or as usual."""
    hints = scan.hints if scan.on_grid else Hints()
    tries = [(hints.coil_axis, hints.axes)]
    if hints.axes:
        names = parse_names("axes", hints.axes, NAMES)
        tries += [(None, [n for n in names if n in kept]) for kept in (("slice", *SINGLE), SINGLE)]
    usual = [(None, None)] + [(None, ["coil", *SPACE])] * planes_of(scan).volumetric
    # Maps are most often another tool's, in that tool's order.
    tries = usual + tries if domain == "maps" else tries + usual  # type: ignore[operator]
    found, failure, signs = None, None, "none" if domain == "maps" else hints.alternating
    for coil_axis, axes in tries:
        try:
            found = opened(
                source, Hints(coil_axis=coil_axis, axes=axes, domain=domain, alternating=signs)
            )
        except SharpjaxError as error:
            failure = error if (coil_axis, axes) == (None, None) else failure
        if found and found.coils == scan.coils:
            break
    if found is None or not found.on_grid:
        cause = failure or f"{found and found.path} is not Cartesian."
        raise SharpjaxError(f"{cause} (It must be laid out as the scan is, or in the usual order.)")
    for correction in ON_A_GRID * (domain != "maps"):
        found = found if correction.__module__ == refusals.__name__ else correction(found)
    return found


def open_maps(source: Given, scan: Acquisition) -> Callable[[int], np.ndarray]:
    """A function from a slice to its maps (set, coil, *matrix)."""
    maps, wanted = open_beside(source, scan, "maps"), planes_of(scan)
    own, shape = maps.geometry, (scan.coils, *wanted.matrix)
    if _is_kspace(maps.kspace(own.slices // 2)):
        raise SharpjaxError(
            f"{maps.path} holds k-space, not coil maps. Give it as `calibration` instead."
        )
    count, first = own.slices * own.frames, 0
    # BART has an axis for the sets; a bare array has them just before the coils.
    sets = (
        own.frames if own.bart else count // wanted.slices if count % wanted.slices == 0 else count
    )
    if own.volumetric and wanted.volumetric and own.slices >= wanted.slices:
        # The readout's oversampling is gone from the scan's planes.
        sets, first = own.frames, (own.slices - wanted.slices) // 2 * own.frames
    elif sets > 2 or count // sets not in (1, wanted.slices):
        sets = 0
    if maps.shape != shape or sets not in (1, 2):
        raise SharpjaxError(
            f"{maps.path} holds {count} maps of (coil, readout, phase) = {maps.shape}. Give one or "
            f"two sets of {shape}, once or for each of the {wanted.slices} slices."
        )

    def read(index: int) -> np.ndarray:
        start = (first + index * sets) % count
        return np.stack([maps.kspace(*divmod(start + i, own.frames)) for i in range(sets)])

    if wanted is scan.geometry:
        return read
    return lambda _: np.stack([read(index) for index in range(wanted.slices)], 2)


def open_calibration(
    source: Given, scan: Acquisition, report: Report
) -> Callable[[int], np.ndarray]:
    """A function from a slice to the k-space of another scan, which may be coarser."""
    other, wanted = open_beside(source, scan, scan.hints.domain), scan.geometry
    own, path = other.geometry, other.path
    if wanted.axes[2].size > 1:
        raise SharpjaxError(
            "A 3-D trajectory calibrates itself. Drop `calibration`, or give `maps`."
        )
    if other.coils != scan.coils or not (
        own.volumetric & wanted.volumetric or own.slices == wanted.slices
    ):
        raise SharpjaxError(
            f"{path} has {other.coils} coils and {own.slices} slices, and the scan has "
            f"{scan.coils} and {wanted.slices}. Give a `calibration` of the same coils and slices."
        )
    views = [[round(axis.voxel * axis.grid, 1) for axis in g.axes[:2]] for g in (own, wanted)]
    if (1, 1, 1) not in (own.voxel, wanted.voxel) and not np.allclose(views[0], views[1], 0.03):
        raise SharpjaxError(
            f"{path} encodes a field of view of {views[0]} mm, and the scan one of {views[1]}. "
            "Give a `calibration` of the same field of view, or `maps`."
        )
    if _apart(wanted, own):
        raise SharpjaxError(
            f"{path} lies elsewhere in the scanner than the scan. Give a `calibration` of the "
            "same slices, or `maps`."
        )
    report.note("calibration", f"{path.name} gives the maps")

    def read(index: int) -> np.ndarray:
        place = min(own.slices - 1, math.floor(index * own.slices / wanted.slices + 0.5))
        rows = other.reference_rows(place)
        return fourier.centred(
            other.gridded(rows) if len(rows) else other.kspace(place), wanted.matrix
        )

    return read


def open_field_map(
    source: Given, scan: Acquisition
) -> Callable[[int, tuple[int, ...], np.ndarray], tuple[np.ndarray, int]]:
    """A function from a slice, a grid and a shot's times to the field there, and its segments."""
    wanted = dataclasses.replace(planes_of(scan), frames=1)
    shape = (wanted.slices, *wanted.image_shape)
    if isinstance(source, str | os.PathLike):
        read = open_images(Path(source), wanted, range(wanted.slices))
        field = (
            np.stack([read(index, 0) for index in range(wanted.slices)]) if read else np.zeros(0)
        )
    else:
        field = np.asarray(source)
    if field.squeeze().shape != tuple(n for n in shape if n > 1) or not np.isfinite(field).all():
        raise SharpjaxError(
            "Give as `field_map` finite values in hertz, laid out as a result in the same format, "
            f"with (slices, rows, columns) = {shape}."
        )
    field = field.real.reshape(shape).astype(np.float32)
    matrix = [axis.size for axis in scan.geometry.axes if axis.size > 1]

    def on_grid(index: int, grid: tuple[int, ...], times: np.ndarray) -> tuple[np.ndarray, int]:
        own = field if len(grid) == 3 else field[index]
        own = ndimage.zoom(
            own, np.divide(matrix, own.shape), order=1, mode="nearest", grid_mode=True
        )
        return fourier.centred(own, grid, "edge"), segments_for(
            float(np.ptp(field) * np.ptp(times))
        )

    return on_grid


def open_basis(source: Given, frames: int) -> np.ndarray:
    """(frame, component). BART has those on its dimensions 5 and 6."""
    found = list(small_arrays(source, "a basis", MAX_BASIS).values())
    basis = found[0].squeeze()
    basis = basis[:, None] if basis.ndim == 1 else basis
    if len(found) != 1 or basis.ndim != 2 or not len(basis) == frames >= basis.shape[1]:
        raise SharpjaxError(
            f"The `basis` has shape {basis.shape}, and the scan {frames} frames. Save one array "
            "(frame, component), with no more components than frames."
        )
    if np.linalg.matrix_rank(basis.astype(np.complex64)) < basis.shape[1]:
        raise SharpjaxError("The columns of the `basis` depend on each other. Keep fewer of them.")
    return np.asarray(basis, np.complex64)


def _apart(one: Geometry, other: Geometry) -> bool:
    """Whether the two differ in direction, or their middles by more than a coarse voxel."""
    if one.placements is None or other.placements is None:
        return False
    middles, directions = [], []
    for geometry, placements in ((one, one.placements), (other, other.placements)):
        affine = placements.mean(0)[:3]
        middles.append(affine @ [*np.array(geometry.image_shape) // 2, 0, 1])
        directions.append(affine[:, :3] / np.reshape(geometry.voxel, (1, 3)))
    far = np.linalg.norm(middles[0] - middles[1]) > max(*one.voxel, *other.voxel)
    return bool(far or not np.allclose(directions[0], directions[1], atol=0.02))


def _is_kspace(data: np.ndarray) -> bool:
    """Maps are about as strong wherever they are not zero."""
    size = np.linalg.norm(data.astype(complex), axis=0)
    rows, columns = size.shape
    middle = size[3 * rows // 8 : 5 * rows // 8 + 1, 3 * columns // 8 : 5 * columns // 8 + 1]
    gathered = np.sum(middle**2) > 0.7 * np.sum(size**2)
    return bool(gathered and size.max() > 10 * np.median(size[size > 0]))
