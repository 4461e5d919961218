"""Files that go with a scan: coil maps, a calibration scan, and the reference of a study."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.axes import NAMES, SINGLE, parse_names
from sharpjax.io.scans.formats import open_scan
from sharpjax.io.scans.scan import Hints, Scan, centred


def open_beside(path: Path, scan: Scan, hints: Hints, domain: str | None) -> Scan:
    """Open a file that may be laid out as the scan is, or as it is without frames, or as usual."""
    own = Hints(coil_axis=hints.coil_axis, axes=hints.axes, domain=domain)
    tries = [own, Hints(domain=domain)]
    if hints.axes:
        names = parse_names("axes", hints.axes, NAMES)
        for kept in (("slice", *SINGLE), SINGLE):
            tries.insert(-1, Hints(axes=",".join(n for n in names if n in kept), domain=domain))
    # Maps are most often another tool's, in that tool's order.
    tries = tries[-1:] + tries[:-1] if domain == "maps" else tries
    found, failure = None, None
    for attempt in dict.fromkeys(tries):
        try:
            signs = None if domain == "maps" else hints.alternating
            found = open_scan(path, dataclasses.replace(attempt, alternating=signs))
        except SharpjaxError as error:
            failure = failure if attempt != Hints(domain=domain) else error
        if found and found.shape[0] == scan.shape[0]:
            break
    if found is None:
        raise SharpjaxError(
            f"{failure} (It must be laid out as the scan is, or in the usual order.)"
        )
    return found


def open_maps(path: Path, scan: Scan, hints: Hints) -> Callable[[int], np.ndarray]:
    """A function from a slice to its maps (set, coil, readout, phase)."""
    maps = open_beside(path, scan, hints, "maps")
    if _is_kspace(maps.read(maps.slices // 2, 0)):
        raise SharpjaxError(
            f"{path} holds k-space, not coil maps. Give it as `calibration` in place of `maps`."
        )
    count, first = maps.slices * maps.frames, 0
    # BART has an axis for the sets; a bare array has them just before the coils.
    sets = maps.frames if maps.bart else count // scan.slices if count % scan.slices == 0 else count
    if maps.volumetric and scan.volumetric and maps.slices >= scan.slices:
        # The readout's oversampling is gone from the scan's planes.
        sets, first = maps.frames, (maps.slices - scan.slices) // 2 * maps.frames
    elif sets > 2 or count // sets not in (1, scan.slices):
        sets = 0
    if maps.shape != scan.shape or sets not in (1, 2):
        raise SharpjaxError(
            f"{path} holds {count} maps of (coil, readout, phase) = {maps.shape}. Give one or two "
            f"sets of {scan.shape}, once or for each of the {scan.slices} slices."
        )

    def read(index: int) -> np.ndarray:
        start = (first + index * sets) % count
        return np.stack([maps.read(*divmod(start + i, maps.frames)) for i in range(sets)])

    return read


def with_calibration(scan: Scan, path: Path, hints: Hints) -> Scan:
    """`scan` with the k-space in another file as its calibration, which may be coarser."""
    other = open_beside(path, scan, hints, hints.domain)
    volumes = scan.volumetric and other.volumetric
    if other.shape[0] != scan.shape[0] or not (volumes or other.slices in (1, scan.slices)):
        raise SharpjaxError(
            f"{path} has {other.shape[0]} coils and {other.slices} slices, and the scan has "
            f"{scan.shape[0]} and {scan.slices}. Give a `calibration` of the same coils and slices."
        )
    views = [np.multiply(s.voxel[:2], s.grid or s.shape[1:]).round(1) for s in (other, scan)]
    if (1, 1, 1) not in (other.voxel, scan.voxel) and not np.allclose(
        views[0], views[1], rtol=0.03
    ):
        raise SharpjaxError(
            f"{path} encodes a field of view of {views[0].tolist()} mm, and the scan one of "
            f"{views[1].tolist()}. Give a `calibration` of the same field of view, or `maps`."
        )

    def read(index: int) -> np.ndarray:
        place = min(other.slices - 1, math.floor(index * other.slices / scan.slices + 0.5))
        kspace = other.calibration(place) if other.calibration else other.read(place, 0)
        return centred(kspace, scan.shape[1:])

    doubts = [f"{path.name} lies elsewhere in the scanner than the scan"] * _apart(scan, other)
    doubts += [f"one slice of {path.name} calibrates all"] * (other.slices == 1 < scan.slices)
    return dataclasses.replace(
        scan,
        calibration=read,
        notes=(*scan.notes, f"{path.name} gives the maps"),
        warnings=(*scan.warnings, *doubts),
    )


def _apart(scan: Scan, other: Scan) -> bool:
    """Whether the two differ in direction, or their middles by more than a coarse voxel."""
    if scan.placements is None or other.placements is None:
        return False
    middles, directions = [], []
    for one, placements in ((scan, scan.placements), (other, other.placements)):
        affine = placements.mean(0)[:3]
        middles.append(affine @ [*np.array(one.image_shape) // 2, 0, 1])
        directions.append(affine[:, :3] / np.reshape(one.voxel, (1, 3)))
    far = np.linalg.norm(middles[0] - middles[1]) > max(*scan.voxel, *other.voxel)
    return bool(far or not np.allclose(directions[0], directions[1], atol=0.02))


def _is_kspace(data: np.ndarray) -> bool:
    """Maps are about as strong wherever they are not zero."""
    size = np.linalg.norm(data.astype(complex), axis=0)
    rows, columns = size.shape
    middle = size[3 * rows // 8 : 5 * rows // 8 + 1, 3 * columns // 8 : 5 * columns // 8 + 1]
    gathered = np.sum(middle**2) > 0.7 * np.sum(size**2)
    return bool(gathered and size.max() > 10 * np.median(size[size > 0]))
