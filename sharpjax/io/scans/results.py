"""Write reconstructed images in the format that a suffix names, a slice at a time."""

import gzip
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart, hdf5, sheets
from sharpjax.io.scans.scan import Scan
from sharpjax.io.spool import Spool

Writer = Callable[[Path, Spool, Scan, range], None]


def result_shape(scan: Scan, slices: range) -> tuple[int, ...]:
    """(slice, frame, height, width) less any axis of one, or an array's own leading axes."""
    if scan.stack is not None and len(slices) == scan.slices:
        return (*scan.stack, *scan.image_shape)
    frames = (scan.frames,) * (scan.frames > 1)
    return (*(len(slices),) * (scan.slices > 1), *frames, *scan.image_shape)


def writer_for(path: Path) -> Writer:
    """The writer that the suffix of `path` names."""
    for suffix, writer in WRITERS.items():
        if path.name.lower().endswith(suffix):
            return writer
    raise SharpjaxError(f"Cannot write {path.name}: end its name in one of {', '.join(WRITERS)}.")


def _cfl(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    volumes = (
        np.stack([images[i] for i in range(frame, len(images), scan.frames)])
        for frame in range(scan.frames)
    )
    dims = bart.result_dimensions(scan, len(slices))
    bart.write_bart(path, dims, volumes if scan.volumetric else images)


def _npy(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    header = {
        "descr": "<c8",
        "fortran_order": False,
        "shape": tuple(map(int, result_shape(scan, slices))),
    }
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(image.astype("<c8").tobytes() for image in images)


def _mat(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    import scipy.io

    volume = np.stack(list(images)).reshape(result_shape(scan, slices))
    if volume.nbytes >= 2**31:
        raise SharpjaxError("The result exceeds the 2 GiB of a .mat variable. Write .npy or .cfl.")
    scipy.io.savemat(
        path, {"reconstruction": np.moveaxis(volume, (-2, -1), (0, 1))}, appendmat=False
    )


def _h5(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    stack = (len(slices), *(scan.frames,) * (scan.frames > 1))
    with hdf5.writing(path) as target, h5py.File(target, "w") as file:
        dataset = file.create_dataset("reconstruction", (*stack, *images.shape), "f4")
        for index, image in zip(np.ndindex(stack), images, strict=True):
            dataset[index] = np.abs(image)


def _nifti(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    import nibabel

    affine = np.diag([*scan.voxel, 1.0]) if scan.affine is None else scan.affine.copy()
    affine[:3, 3] += slices.start * affine[:3, 2]
    affine[:3, 2] *= slices.step
    header = nibabel.Nifti1Header()
    header.set_data_dtype(np.float32)
    header.set_data_shape((*images.shape, len(slices), *(scan.frames,) * (scan.frames > 1)))
    header.set_qform(affine, code=int(scan.affine is not None))
    header.set_sform(affine, code=int(scan.affine is not None))
    header.set_xyzt_units("mm")
    with gzip.open(path, "wb") if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        for frame, index in np.ndindex(scan.frames, len(slices)):
            file.write(np.abs(images[index * scan.frames + frame]).tobytes("F"))


def _dicom(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    from sharpjax.io.scans.dicom import write_dicom

    write_dicom(path, images, scan, slices)


def _mrd(path: Path, images: Spool, scan: Scan, slices: range) -> None:
    from sharpjax.io.scans.mrd_images import write_images

    write_images(path, images, scan, slices)


WRITERS: dict[str, Writer] = {
    ".png": sheets.write_png,
    ".cfl": _cfl,
    ".npy": _npy,
    ".mat": _mat,
    ".h5": _h5,
    ".nii": _nifti,
    ".nii.gz": _nifti,
    ".dcm": _dicom,
    ".mrd": _mrd,
    ".gif": sheets.write_gif,
}
