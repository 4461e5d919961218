"""Finished MR images in NIfTI or DICOM, read as volumes and written back with new values."""

import collections
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import files_in
from sharpjax.io.guard import reading

NIFTI = (".nii", ".nii.gz")
MAX_VOXELS = 2**30


class Series(NamedTuple):
    """`volumes` is (volume, plane, row, column), and `voxel` its three sizes if it is a volume."""

    name: str
    volumes: np.ndarray
    voxel: tuple[float, ...]
    write: Callable[[np.ndarray, Path], None]


def nifti(path: Path) -> Series:
    import nibabel

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path)
        shape, zooms = image.shape, image.header.get_zooms()
        if not 2 <= len(shape) <= 4 or np.prod(shape, dtype=float) > MAX_VOXELS:
            raise SharpjaxError(
                f"{path} is {shape}: give 2 to 4 axes, and at most {MAX_VOXELS} voxels."
            )
        data = np.asarray(image.dataobj)
        data = data.astype(np.complex64 if np.iscomplexobj(data) else np.float32)
    data = data.reshape(*shape, *[1] * (4 - len(shape)))
    # The planes are those across the thickest axis, unless another is too short for a picture.
    sizes = (*zooms[:3], 1.0)[:3]
    across = max(range(3), key=lambda axis: (data.shape[axis] < 16, round(sizes[axis], 2), axis))

    def write(volumes: np.ndarray, target: Path) -> None:
        values = np.moveaxis(volumes, (0, 1), (3, across)).reshape(shape)
        result = type(image)(values, None, image.header)
        result.set_data_dtype(values.dtype)
        nibabel.save(result, target)

    return Series(
        path.name, np.moveaxis(data, (3, across), (0, 1)), tuple(map(float, sizes)), write
    )


def dicom(source: Path) -> Iterator[Series]:
    """Each series of a folder, or the one file. A result is a new series of the same study."""
    import pydicom

    groups: dict[object, list[Path]] = collections.defaultdict(list)
    for path in files_in(source, ("",)) if source.is_dir() else [source]:
        if path.is_file() and pydicom.misc.is_dicom(path):
            with reading(path, "DICOM"):
                head = pydicom.dcmread(path, stop_before_pixels=True)
            if "Rows" in head:
                groups[head.get("SeriesInstanceUID"), head.Rows, head.Columns].append(path)
    if not groups:
        raise SharpjaxError(f"There are no NIfTI or DICOM images at {source}. Check the path.")
    for paths in groups.values():
        yield _series(paths, source if source.is_dir() else source.parent)


def _series(paths: list[Path], root: Path) -> Series:
    import pydicom

    files, planes = [], []
    for path in paths:
        with reading(path, "DICOM"):
            files.append(file := pydicom.dcmread(path))
            values = pydicom.pixels.apply_rescale(file.pixel_array, file)
        if file.SamplesPerPixel != 1 or {"P", "PHASE"} & set(file.get("ImageType", ())):
            return Series(
                f"series {file.get('SeriesNumber', '')}",
                np.zeros((0, 0, 0, 0)),
                (),
                lambda *_: None,
            )
        planes.append(values.astype(np.float32).reshape(-1, file.Rows, file.Columns))

    def write(volumes: np.ndarray, folder: Path) -> None:
        parts, series = (
            np.split(volumes[0], np.cumsum([len(own) for own in planes])),
            pydicom.uid.generate_uid(None),
        )
        for path, file, values in zip(paths, files, parts, strict=False):
            stored = (values - float(file.get("RescaleIntercept", 0))) / float(
                file.get("RescaleSlope", 1)
            )
            signed, bits = file.PixelRepresentation, file.BitsStored
            stored = np.rint(stored).clip(-signed * 2 ** (bits - 1), 2 ** (bits - signed) - 1)
            stored = stored.astype(file.pixel_array.dtype).reshape(file.pixel_array.shape)
            file.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
            file.set_pixel_data(stored, file.PhotometricInterpretation, bits)
            file.SeriesInstanceUID, file.SeriesNumber = (
                series,
                int(file.get("SeriesNumber") or 0) + 1000,
            )
            file.SeriesDescription = (
                f"{str(file.get('SeriesDescription', ''))[:44]} denoised".strip()
            )
            file.ImageType = ["DERIVED", *(list(file.get("ImageType", ()))[1:] or ["SECONDARY"])]
            for name in ("SmallestImagePixelValue", "LargestImagePixelValue"):
                file.pop(name, None)
            (target := folder / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            file.save_as(target, enforce_file_format=True)

    return Series(
        f"series {files[0].get('SeriesNumber', '')}", np.concatenate(planes)[None], (), write
    )
