"""Training images from NIfTI volumes, DICOM files and pictures."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pydicom

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import files_in
from sharpjax.io.pictures.files import PICTURES, read_picture

NIFTI, DICOM = (".nii", ".nii.gz"), (".dcm", ".ima")
VOLUMES = (*NIFTI, *DICOM, *PICTURES)
CUBIC = 1.5  # Voxels up to this much longer than wide give planes of all three orientations.


def read_slices(folder: Path) -> Iterator[np.ndarray]:
    """Magnitude slices with bright tissue near 1, less empty ones."""
    return (plane for part in read_parts(folder) for plane in part)


def read_parts(folder: Path) -> list[list[np.ndarray]]:
    """The slices of each subfolder."""
    parts: dict[object, list[np.ndarray]] = defaultdict(list)
    for path in files_in(folder, VOLUMES):
        try:
            stacks = _stacks(path)
        except Exception as error:  # nibabel, pydicom, gzip and zlib each raise their own types.
            raise SharpjaxError(f"Cannot read {path} ({error}). Remove or replace it.") from error
        if not np.isfinite(stacks[0]).all():
            raise SharpjaxError(f"{path} holds NaN or infinite values. Set them to zero.")
        if stacks[0].any():
            level = bright_tissue(stacks[0])
            planes = (plane / level for stack in stacks for plane in stack)
            parts[path.parent] += [plane for plane in planes if np.mean(plane > 0.1) > 0.08]
    if not any(parts.values()):
        raise SharpjaxError(f"The images in {folder} are empty. Name a folder of anatomy.")
    return [part for part in parts.values() if part]


def balanced(parts: list[list[np.ndarray]]) -> list[np.ndarray]:
    """One list, in which a part's share goes with the root of its size.

    So a large part does not drown the others, and a small one is not learned by heart.
    """
    most = max(map(len, parts))
    return [part[i % len(part)] for part in parts for i in range(round((most * len(part)) ** 0.5))]


def bright_tissue(magnitude: np.ndarray) -> np.float32:
    """The intensity that training takes as 1."""
    return np.float32(np.quantile(magnitude[magnitude >= magnitude.mean()], 0.98))


def _stacks(path: Path) -> list[np.ndarray]:
    """The file's magnitudes as (plane, row, column), once for each orientation that is sharp."""
    name = path.name.lower()
    if name.endswith(PICTURES):
        pixels = read_picture(path).pixels.astype(np.float32)
        return [pixels[None, ..., : 3 if pixels.shape[-1] > 2 else 1].mean(-1)]
    if name.endswith(DICOM):
        file = pydicom.dcmread(path)
        pixels = np.abs(pydicom.pixels.apply_rescale(file.pixel_array, file), dtype=np.float64)
        return [pixels.astype(np.float32).reshape(-1, file.Rows, file.Columns)]
    image: Any = nibabel.load(path)
    volume = np.abs(np.asarray(image.dataobj)).astype(np.float32)
    voxel = image.header.get_zooms()[:3]
    cubic = volume.ndim > 2 and min(volume.shape[:3]) >= 64 and max(voxel) <= CUBIC * min(voxel)
    turned = [
        np.moveaxis(np.atleast_3d(volume), axis, 2) for axis in ((2, 1, 0) if cubic else (2,))
    ]
    return [np.moveaxis(v.reshape(*v.shape[:2], -1), -1, 0) for v in turned]
