"""A 3-D scan that is fully sampled along one axis, as planes across that axis.

Each frame is transformed once, to a temporary file, so memory does not grow with the volume.
"""

import functools
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sharpjax._core import fourier
from sharpjax.io.scans import bart
from sharpjax.io.scans.acquisition import Acquisition, blocks_of, tabulated
from sharpjax.io.scans.header import Axis, unsupported
from sharpjax.io.spool import Spool

CLOSE = 0.02  # In cells.
T = TypeVar("T")


def across_readout(scan: Acquisition) -> Acquisition:
    """A Cartesian volume's planes (phase, partition)."""
    (x, y, z), heads = scan.geometry.axes, scan.heads
    if z.size == 1:
        return scan

    def transformed(frame: int) -> Spool:
        spool = Spool(x.kept * z.size, (scan.coils, y.size))
        rows = scan.reference_rows(0) if frame < 0 else scan.rows(0, frame)
        for partition in np.unique(heads["partition"][rows]):
            kspace = scan.gridded(rows[heads["partition"][rows] == partition])
            for index, line in enumerate(_along(kspace, x, 1).swapaxes(0, 1)):
                spool[index * z.size + partition + z.size // 2] = line
        return spool

    spools = _once(transformed, scan.geometry.frames + 1)

    def read(head: np.void) -> tuple[np.ndarray, None]:
        spool = spools(-1 if head["role"] == "reference" else int(head["frame"]))
        return spool.run(int(head["slice"]) * z.size, z.size).swapaxes(0, 1), None

    blocks = [blocks_of(slice=x.kept, frame=scan.geometry.frames)]
    blocks += [blocks_of("reference", slice=x.kept)] * bool(len(scan.reference_rows(0)))
    return _as_planes(scan, 0, np.concatenate(blocks), (scan.coils, z.size, y.size), read)


def of_stack(scan: Acquisition) -> Acquisition:
    """The planes of a stack of stars or spirals, if none is skipped and all share their shots."""
    z = scan.geometry.axes[2]
    if z.size == 1 or (first := _shared_shots(scan, 0)) is None:
        return scan
    if any(_shared_shots(scan, frame) is None for frame in range(1, min(2, scan.geometry.frames))):
        return scan
    shape = (scan.coils, len(first[1]), first[1].shape[1])

    def transformed(frame: int) -> tuple[Spool, np.ndarray]:
        spool, found = Spool(z.kept, shape), _shared_shots(scan, frame)
        if found is None or found[1].shape != first[1].shape:
            raise unsupported(scan.path, "unevenly sampled stack")
        members, points, heights = found
        half = heights[0] - (lowest := round(heights[0] + CLOSE))
        ramp = np.exp(2j * np.pi * half * (np.arange(z.size) - z.size // 2) / z.size).astype("c8")
        samples, stack = scan.kspace(0, frame), np.zeros((z.size, *shape), np.complex64)
        for plane, own in enumerate(members, lowest + z.size // 2):
            stack[plane % z.size] = samples[:, own]
        for index, plane in enumerate(_along(stack, z, 0, ramp[:, None, None, None])):
            spool[index] = plane
        return spool, points

    spools = _once(transformed, scan.geometry.frames)

    def read(head: np.void) -> tuple[np.ndarray, np.ndarray]:
        spool, points = spools(int(head["frame"]))
        return spool[int(head["slice"])], points

    planes = _as_planes(scan, 2, blocks_of(slice=z.kept, frame=scan.geometry.frames), shape, read)
    if dims := planes.geometry.bart:
        planes = planes.with_geometry(bart=(*dims[:2], 1, *dims[3 : bart.SLICE], z.kept, 1, 1))
    planes = planes.with_heads(dwell=scan.heads["dwell"][scan.have("image").argmax()])
    filled = f", {z.size - len(first[0])} of them filled with zeros" * (z.size > len(first[0]))
    return planes.noting(f"a stack of {z.size} planes{filled}")


def _shared_shots(
    scan: Acquisition, frame: int
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray] | None:
    """The shots of each plane, their positions within it, and the planes' heights."""
    points = scan.shots(0, frame)[1]
    real, third = points.any((1, 2)), points[:, 0, 2]
    if not real.any() or np.ptp(points[..., 2], 1).max() > CLOSE:
        return None
    steps = third - third[real].min()
    planes = np.rint(steps).astype(int)
    members = [np.flatnonzero(real & (planes == n)) for n in range(planes[real].max() + 1)]
    shared = points[members[0]] * np.array([1, 1, 0], np.float32)
    for own in (points[chosen] for chosen in members):
        if own.shape != shared.shape or abs(own - shared)[..., :2].max() > CLOSE:
            return None
    even = abs(steps - planes)[real].max() < CLOSE
    return (members, shared, third[[own[0] for own in members]]) if even else None


def _along(kspace: np.ndarray, axis: Axis, place: int, ramp: np.ndarray | int = 1) -> np.ndarray:
    images = fourier.interpolate(fourier.to_image(kspace, (place,)) * ramp, axis.grid, place)
    first = (axis.grid - axis.kept) // 2
    return images.take(range(first, first + axis.kept), place)


def _once(transform: Callable[[int], T], frames: int) -> Callable[[int], T]:
    remembered, turn = functools.lru_cache(frames)(transform), threading.Lock()

    def guarded(frame: int) -> T:
        with turn:
            return remembered(frame)

    return guarded


def _as_planes(
    scan: Acquisition,
    across: int,
    blocks: np.ndarray,
    shape: tuple[int, int, int],
    read: Callable[[np.void], tuple[np.ndarray, np.ndarray | None]],
) -> Acquisition:
    axis, covariance = scan.geometry.axes[across], scan.covariance
    return scan.replace(
        format=scan.format + " 3-D" * (across == 0),
        geometry=scan.geometry.in_planes(across),
        covariance=None if covariance is None else covariance * min(1, axis.grid / axis.size),
        **tabulated(scan.path, blocks, shape, read),
    )
