"""Cartesian ISMRMRD files, read in bulk with h5py."""

import dataclasses
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.mrd_acquisitions import Acquisitions, flagged
from sharpjax.io.scans.mrd_header import Header, unsupported
from sharpjax.io.scans.scan import Scan, check_size
from sharpjax.io.scans.volumetric import readout_planes

NOISE, CALIBRATION, CALIBRATION_AND_IMAGE, REVERSED = 19, 20, 21, 22
NOT_IMAGE = (NOISE, 23, 24, 26, 27, 28, 29, 30, 31)
FRAME_COUNTERS = ("repetition", "set", "phase", "contrast")
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def open_mrd(path: Path, data: h5py.Dataset, xml: h5py.Dataset) -> Scan:
    """Sort the acquisitions into slices and frames. Their samples are read on demand."""
    header = Header(path, hdf5.text(path, xml))
    records = Acquisitions(path, data, header)
    heads = records.heads
    usable = ~flagged(heads, *NOT_IMAGE) & (heads["encoding_space_ref"] == 0)
    extra = usable & flagged(heads, CALIBRATION) & ~flagged(heads, CALIBRATION_AND_IMAGE)
    image = usable & ~extra
    if not image.any():
        raise SharpjaxError(f"{path} holds no image data. Convert the imaging measurement instead.")
    slice_of, positions = _sort_slices(heads, image)
    frame_of = _rank(np.stack([heads["idx"][name] for name in FRAME_COUNTERS], 1), image)
    slices, frames = len(positions), int(frame_of.max()) + 1
    backwards = flagged(heads, REVERSED)
    if np.intersect1d(frame_of[image & backwards], frame_of[image & ~backwards]).size:
        raise unsupported(path, "EPI (alternating readout)")
    coils = int(heads["active_channels"][image][0])
    x, y, z = header.matrix("encodedSpace")
    check_size(path, (coils, x, y), slices * frames * z)
    separate = header.text("parallelImaging/calibrationMode") in ("separate", "external")
    partition_of = records.position(2) if z > 1 else np.zeros(len(heads), int)
    if not 0 <= partition_of[image].min() <= partition_of[image].max() < z:
        raise ValueError(f"it has partitions outside its encoded matrix of {z}")

    def read(index: int, frame: int, partition: int = 0) -> np.ndarray:
        here = (slice_of == index) & (frame_of == frame) & (partition_of == partition)
        kspace = records.assemble(here & image, (coils, x, y), backwards)
        if separate:
            return kspace
        return np.where(
            kspace == 0, records.assemble(here & extra, (coils, x, y), backwards), kspace
        )

    def calibration(index: int, partition: int = 0) -> np.ndarray:
        here = (slice_of == index) & (partition_of == partition)
        return records.assemble(here & extra, (coils, x, y), backwards)

    grid, crop = _sizes(header)
    voxel, notes = header.voxel(), []
    if skipped := int(np.sum(~usable & ~flagged(heads, NOISE))):
        notes.append(f"{skipped} navigator, dummy or other acquisitions are not image data")
    covariance = records.covariance(flagged(heads, NOISE), image)
    counts = (len(np.unique(heads["idx"][name][image])) for name in FRAME_COUNTERS)
    kinds = tuple(
        p for p in zip(("repetition", "set", "time", "echo"), counts, strict=True) if p[1] > 1
    )
    first = heads[image][0]
    axes = np.array([first[f"{name}_dir"] for name in ("read", "phase", "slice")], float)
    scan = Scan(
        path,
        "ISMRMRD",
        slices,
        frames,
        (coils, x, y),
        read,
        grid=(grid[0], grid[1]),
        crop=(crop[0], crop[1]),
        calibration=calibration if separate and extra.any() else None,
        covariance=covariance,
        affine=_affine(axes, voxel, [crop[0], crop[1], 1], positions),
        voxel=tuple(voxel),
        notes=tuple(notes),
        frame_axes=kinds if np.prod([count for _, count in kinds]) == frames else (),
    )
    if z == 1:
        return scan
    if slices > 1:
        raise unsupported(path, "multi-slab 3-D")
    check_size(path, (coils, grid[0], y), 1)
    sizes, turn = ((coils, x, y, z), grid[0], crop[0]), [1, 2, 0]
    planes = readout_planes(lambda partition, _: calibration(0, partition), *sizes)
    return dataclasses.replace(
        scan,
        format="ISMRMRD 3-D",
        slices=crop[0],
        shape=(coils, y, z),
        read=readout_planes(lambda partition, frame: read(0, frame, partition), *sizes),
        grid=(grid[1], grid[2]),
        crop=(crop[1], crop[2]),
        calibration=(lambda index: planes(index, 0)) if scan.calibration else None,
        covariance=None if covariance is None else covariance * min(1, grid[0] / x),
        affine=_affine(axes[turn], [voxel[i] for i in turn], [crop[i] for i in turn], positions),
        voxel=tuple(voxel[i] for i in turn),
        volumetric=True,
    )


def _rank(keys: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Number the distinct rows of `keys` that image data uses; other rows get -1."""
    inverse = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    used = np.unique(inverse[image])
    return np.where(np.isin(inverse, used), np.searchsorted(used, inverse), -1)


def _sort_slices(heads: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each acquisition's slice, in spatial order since counters may interleave; their centres."""
    counter = _rank(heads["idx"]["slice"][:, None], image)
    firsts = heads[image][np.unique(counter[image], return_index=True)[1]]
    positions = firsts["position"].astype(float)
    order = np.argsort(positions @ firsts["slice_dir"][0], kind="stable")
    return np.where(counter >= 0, np.argsort(order)[counter], -1), positions[order]


def _sizes(header: Header) -> tuple[list[int], list[int]]:
    """The encoded field of view counted in reconstructed voxels, and the part of it to keep."""
    encoded, recon = header.matrix("encodedSpace"), header.matrix("reconSpace")
    views = zip(
        header.field_of_view("encodedSpace"), header.field_of_view("reconSpace"), strict=True
    )
    grid = [
        round(want * whole / part) if whole and part else max(have, want)
        for have, want, (whole, part) in zip(encoded, recon, views, strict=True)
    ]
    return grid, [min(pair) for pair in zip(grid, recon, strict=True)]


def _affine(
    axes: np.ndarray, voxel: list[float], size: list[int], positions: np.ndarray
) -> np.ndarray | None:
    """The affine in RAS; None if directions are missing or the slices are not evenly spaced."""
    if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-2) or not np.isfinite(positions).all():
        return None
    affine = np.eye(4)
    affine[:3, :3] = axes.T * voxel
    if len(positions) > 1:
        steps = np.diff(positions, axis=0)
        if not np.allclose(steps, steps[0], atol=0.05) or abs(steps[0] @ axes[2]) < 1e-3:
            return None
        affine[:3, 2] = steps.mean(0)
    affine[:3, 3] = positions[0] - affine[:3, :3] @ (np.array(size) // 2)
    return LPS_TO_RAS @ affine
