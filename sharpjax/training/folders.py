"""Training images from folders of NIfTI volumes and photographs."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from sharpjax.errors import SharpjaxError
from sharpjax.files.pictures import PICTURES, read_picture

VOLUMES = (".nii", ".nii.gz")


def read_slices(folder: Path) -> list[np.ndarray]:
    """Magnitude slices along each volume's third axis, bright tissue near 1, less empty ones."""
    slices = []
    for path in _files(folder, VOLUMES):
        try:
            image: Any = nibabel.load(path)
            volume = np.abs(np.asarray(image.dataobj)).astype(np.float32)
        except Exception as error:  # nibabel, gzip and zlib each raise their own types.
            raise SharpjaxError(f"Cannot read {path} ({error}). Remove or replace it.") from error
        if not np.isfinite(volume).all():
            raise SharpjaxError(f"{path} holds NaN or infinite values. Set them to zero.")
        if not volume.any():
            continue
        volume /= np.quantile(volume[volume >= volume.mean()], 0.98)
        planes = np.moveaxis(volume.reshape(*volume.shape[:2], -1), -1, 0)
        slices += [plane for plane in planes if np.mean(plane > 0.1) > 0.08]
    if not slices:
        raise SharpjaxError(f"The volumes in {folder} are empty. Name a folder of anatomy.")
    return slices


def read_photos(folder: Path) -> list[np.ndarray]:
    """Photographs as 8-bit RGB arrays."""
    photos = []
    for path in _files(folder, PICTURES):
        pixels = read_picture(path).pixels
        pixels = pixels if pixels.dtype == np.uint8 else (pixels >> 8).astype(np.uint8)
        photos.append(pixels.repeat(3 // pixels.shape[-1], -1))
    return photos


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    paths = sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(suffixes) and not path.name.startswith(".")
    )
    if not paths:
        raise SharpjaxError(
            f"There are no {', '.join(suffixes)} files in {folder}. Name a folder that has some."
        )
    return paths
