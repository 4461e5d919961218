"""HDF5 files with a data set `kspace`: fastMRI's, and the public sets that borrow the name."""

import dataclasses
from pathlib import Path

import h5py
import numpy as np

from sharpjax.io.scans import hdf5
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.axes import named_scan
from sharpjax.io.scans.guessing import array_scan, hidden_partitions, refuse_misplaced_coils
from sharpjax.io.scans.raw.mrd_header import read_protocol
from sharpjax.io.scans.raw.protocol import Protocol
from sharpjax.io.scans.scan import Hints, Scan, centred, check_size, unsupported


def open_public(path: Path, found: dict[str, h5py.Dataset], hints: Hints) -> Scan | None:
    """The scan, if the file's data sets and their ranks are those of a known collection."""
    kspace = hdf5.stored(path, found["kspace"]) if "kspace" in found else None
    if kspace is None or kspace.kind != "c" or hints.coil_axis is not None:
        return None
    hdf5.check_dataset(path, found["kspace"])
    if len(kspace.shape) == 5 and "calibration_data" in found:
        return _prostate(path, found, kspace, hints)
    if hints.axes:
        return None
    if len(kspace.shape) == 5 and {"maps", "target"} & set(found):
        names = ["slice", "phase", "partition", "echo", "coil"]
        return named_scan(path, "SKM-TEA", kspace, names, hints)
    return _fastmri(path, found, kspace, hints) if len(kspace.shape) in (3, 4) else None


def _fastmri(path: Path, found: dict[str, h5py.Dataset], kspace: Stored, hints: Hints) -> Scan:
    """Single- and multi-coil files, for training (with a target) or testing (with a mask)."""
    slices, *coils, rows, columns = kspace.shape
    names = ["slice", *["coil"] * len(coils), "readout", "phase"]
    measured, crop = np.ones(columns, bool), (rows, columns)
    protocol = _protocol(path, found, hints)
    warnings: tuple[str, ...] = ()
    if protocol is None and hints.domain is None:
        refuse_misplaced_coils(path, kspace, names, plane_first=False)
        warnings = hidden_partitions(kspace, names)
    scan = named_scan(path, "fastMRI", kspace, names, hints)
    if protocol:
        crop = (protocol.recon.matrix[0], protocol.recon.matrix[1])
        measured = _within_limits(protocol, scan.read(slices // 2, 0))
    notes = (f"{np.sum(~measured)} columns are padding, so unmeasured",) * (not measured.all())
    if "mask" in found:
        if found["mask"].size != columns:
            raise ValueError(f"its mask has {found['mask'].size} entries for {columns} columns")
        measured &= found["mask"][()].ravel() != 0
    targets = ("reconstruction_esc",) * (not coils) + ("reconstruction_rss",)
    target = next((found[name] for name in targets if name in found), None)
    if target is not None:
        crop = target.shape[-2:]
    if crop[1] > columns:
        crop = (columns, columns)
    crop = (min(crop[0], rows), crop[1])
    usable = target is not None and target.shape == (slices, *crop)
    return dataclasses.replace(
        scan,
        read=lambda index, frame: np.where(measured, scan.read(index, frame), 0),
        crop=crop,
        reference=target.__getitem__ if usable and target is not None else None,
        voxel=protocol.recon.voxel if protocol else scan.voxel,
        notes=notes,
        warnings=warnings,
        exam=protocol.exam if protocol else scan.exam,
    )


def _within_limits(protocol: Protocol, kspace: np.ndarray) -> np.ndarray:
    """The columns that the header says were measured, unless zeros show the padding elsewhere."""
    centre, last, columns = protocol.centre[0], protocol.last[0], kspace.shape[2]
    if centre is None or not last:
        return np.ones(columns, bool)
    line = np.arange(columns) - (protocol.encoded.matrix[1] // 2 - centre)
    within, used = (line >= 0) & (line <= last), kspace.any((0, 1))
    rows_padded = used.all() and kspace.any((0, 2)).sum() == last + 1 < kspace.shape[1]
    shifted = used.sum() == last + 1 < columns and (used & ~within).any()
    return np.asarray(within | rows_padded | shifted)


def _prostate(path: Path, found: dict[str, h5py.Dataset], kspace: Stored, hints: Hints) -> Scan:
    """Its averages hold the odd or the even lines, and are not padded to square voxels."""
    if "coil_sens_maps" in found:
        raise unsupported(path, "EPI (diffusion)")
    axes = hints.axes or "average,slice,coil,readout,phase"
    scan = array_scan(
        path, "fastMRI prostate", kspace, dataclasses.replace(hints, axes=axes), False
    )
    lines, side = found["calibration_data"], scan.shape[1]
    hdf5.check_dataset(path, lines)
    if lines.shape[:2] != (scan.slices, scan.shape[0]) or lines.ndim != 4:
        raise ValueError(f"its calibration of {lines.shape} does not fit its k-space")
    check_size(path, lines.shape[1:], 1)
    protocol = _protocol(path, found, hints)
    crop = protocol.recon.matrix[:2] if protocol else (side, side)
    crop = found["reconstruction_rss"].shape[-2:] if "reconstruction_rss" in found else crop
    return dataclasses.replace(
        scan,
        grid=(side, side),
        crop=(min(side, crop[0]), min(side, crop[1])),
        calibration=lambda index: centred(lines[index], scan.shape[1:]),
        voxel=protocol.recon.voxel if protocol else scan.voxel,
        exam=protocol.exam if protocol else scan.exam,
    )


def _protocol(path: Path, found: dict[str, h5py.Dataset], hints: Hints) -> Protocol | None:
    if "ismrmrd_header" not in found:
        return None
    protocol = read_protocol(hdf5.text(path, found["ismrmrd_header"]), hints.copy_patient)
    if protocol.trajectory != "cartesian":
        raise unsupported(path, f"non-Cartesian ({protocol.trajectory})")
    if protocol.multiband:
        raise unsupported(path, "multiband")
    return protocol
