"""fastMRI's HDF5 files."""

from pathlib import Path

import h5py
import numpy as np

from sharpjax.io.scans import hdf5
from sharpjax.io.scans.mrd_header import Header
from sharpjax.io.scans.scan import Scan, check_size


def open_fastmri(path: Path, found: dict[str, h5py.Dataset]) -> Scan:
    """Single- and multi-coil files, for training (with a target) or testing (with a mask)."""
    kspace = found["kspace"]
    slices, *_, rows, columns = kspace.shape
    shape = (kspace.shape[1] if kspace.ndim == 4 else 1, rows, columns)
    check_size(path, shape, slices)
    hdf5.check_dataset(path, kspace)
    measured, crop, voxel, notes = np.ones(columns, bool), (rows, columns), [1.0] * 3, []
    if "ismrmrd_header" in found:
        header = Header(path, hdf5.text(path, found["ismrmrd_header"]))
        recon, voxel = header.matrix("reconSpace"), header.voxel()
        crop = (recon[0], recon[1])
        centre, last = header.limit(1, "center"), header.limit(1, "maximum")
        if centre is not None and last:
            line = np.arange(columns) - (header.matrix("encodedSpace")[1] // 2 - centre)
            measured = (line >= 0) & (line <= last)
            if not measured.all():
                notes.append(f"{np.sum(~measured)} columns are padding, so unmeasured")
    if "mask" in found:
        if found["mask"].size != columns:
            raise ValueError(f"its mask has {found['mask'].size} entries for {columns} columns")
        measured &= found["mask"][()].ravel() != 0
    names = ("reconstruction_esc",) * (kspace.ndim == 3) + ("reconstruction_rss",)
    target = next((found[name] for name in names if name in found), None)
    if target is not None:
        crop = target.shape[-2:]
    if crop[1] > columns:
        crop = (columns, columns)
    crop = (min(crop[0], rows), crop[1])
    usable = target is not None and target.shape == (slices, *crop)
    return Scan(
        path,
        "fastMRI",
        slices,
        1,
        shape,
        lambda index, frame: np.where(measured, kspace[index].reshape(shape), 0),
        stack=(slices,),
        crop=crop,
        reference=target.__getitem__ if usable and target is not None else None,
        voxel=tuple(voxel),
        notes=tuple(notes),
    )
