"""HDF5 files with a data set `kspace`: fastMRI's, and the public sets that borrow the name."""

from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.fourier import centred, to_image, to_kspace
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.acquisition import Acquisition, blocks_of, tabulated
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.axes import named_scan
from sharpjax.io.scans.guessing import array_scan, refuse_hidden_partitions, refuse_misplaced_coils
from sharpjax.io.scans.header import Axis, Hints, Protocol, check_size, unsupported
from sharpjax.io.scans.raw.mrd_header import read_protocol


def open_public(path: Path, found: dict[str, h5py.Dataset], hints: Hints) -> Acquisition | None:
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


def _fastmri(
    path: Path, found: dict[str, h5py.Dataset], kspace: Stored, hints: Hints
) -> Acquisition:
    """Single- and multi-coil files, for training (with a target) or testing (with a mask)."""
    slices, *coils, rows, columns = kspace.shape
    names = ["slice", *["coil"] * len(coils), "readout", "phase"]
    if "ismrmrd_header" not in found and hints.domain is None:
        refuse_misplaced_coils(path, kspace, names, plane_first=False)
        refuse_hidden_partitions(path, kspace, names)
    scan = _described(named_scan(path, "fastMRI", kspace, names, hints), found)
    measured = _within_limits(scan.protocol, scan.kspace(slices // 2))
    crop = scan.protocol.recon.matrix[:2] if "ismrmrd_header" in found else (rows, columns)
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
    scan = scan.mapped(lambda r: r.scaled(measured[r.heads["number"] % columns, None]))
    scan = scan.replace(notes=notes, target=target.__getitem__ if target and usable else None)
    return _cropped(scan, (rows, columns), crop)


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


def _prostate(
    path: Path, found: dict[str, h5py.Dataset], kspace: Stored, hints: Hints
) -> Acquisition:
    """Its averages hold the odd or the even lines, and are not padded to square voxels."""
    if "coil_sens_maps" in found:
        raise unsupported(path, "EPI (diffusion)")
    axes = Hints(axes=hints.axes or "average,slice,coil,readout,phase")
    stored = array_scan(path, "fastMRI prostate", kspace, axes, False)
    lines, (coils, side, columns) = found["calibration_data"], stored.shape
    hdf5.check_dataset(path, lines)
    if lines.shape[:2] != (stored.geometry.slices, coils) or lines.ndim != 4:
        raise ValueError(f"its calibration of {lines.shape} does not fit its k-space")
    check_size(path, lines.shape[1:], 1)

    def read(head: np.void) -> tuple[np.ndarray, None]:
        """As the collection's own images: upside down, and scaled as the padded k-space is."""
        if head["role"] == "reference":
            block = centred(lines[head["slice"]], (side, columns)).swapaxes(1, 2)
        else:
            block = stored.load(stored.heads[head["number"] :][:columns]).samples
        return to_kspace(to_image(block, (2,))[..., ::-1], (2,)) * (columns / side) ** 0.5, None

    blocks = np.concatenate([stored.heads[::columns], blocks_of("reference", slice=len(lines))])
    scan = stored.replace(**tabulated(path, blocks, (coils, columns, side), read), hints=hints)
    scan = _described(scan, found)
    crop = scan.protocol.recon.matrix[:2] if "ismrmrd_header" in found else (side, side)
    crop = found["reconstruction_rss"].shape[-2:] if "reconstruction_rss" in found else crop
    return _cropped(scan, (side, side), (min(side, crop[0]), min(side, crop[1])))


def _described(scan: Acquisition, found: dict[str, h5py.Dataset]) -> Acquisition:
    if "ismrmrd_header" not in found:
        return scan
    xml = hdf5.text(scan.path, found["ismrmrd_header"])
    protocol, exam = read_protocol(xml, scan.hints.copy_patient)
    if protocol.trajectory != "cartesian":
        raise unsupported(scan.path, f"non-Cartesian ({protocol.trajectory})")
    if protocol.multiband:
        raise unsupported(scan.path, "multiband")
    return scan.replace(protocol=protocol).with_geometry(exam=exam)


def _cropped(scan: Acquisition, grid: tuple[int, ...], crop: tuple[int, ...]) -> Acquisition:
    sizes = (*scan.geometry.matrix, 1), (*grid, 1), (*crop, 1), scan.protocol.recon.voxel
    return scan.with_geometry(axes=tuple(map(Axis, *sizes)))
