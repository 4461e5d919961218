"""Training images from NIfTI volumes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import files_in

VOLUMES = (".nii", ".nii.gz")


def read_slices(folder: Path) -> Iterator[np.ndarray]:
    """Magnitude slices along each volume's third axis, bright tissue near 1, less empty ones."""
    count = 0
    for path in files_in(folder, VOLUMES):
        try:
            image: Any = nibabel.load(path)
            volume = np.abs(np.asarray(image.dataobj)).astype(np.float32)
        except Exception as error:  # nibabel, gzip and zlib each raise their own types.
            raise SharpjaxError(f"Cannot read {path} ({error}). Remove or replace it.") from error
        if not np.isfinite(volume).all():
            raise SharpjaxError(f"{path} holds NaN or infinite values. Set them to zero.")
        if not volume.any():
            continue
        volume /= bright_tissue(volume)
        for plane in np.moveaxis(volume.reshape(*volume.shape[:2], -1), -1, 0):
            if np.mean(plane > 0.1) > 0.08:
                count += 1
                yield plane
    if not count:
        raise SharpjaxError(f"The volumes in {folder} are empty. Name a folder of anatomy.")


def bright_tissue(magnitude: np.ndarray) -> np.float32:
    """The intensity that training takes as 1."""
    return np.float32(np.quantile(magnitude[magnitude >= magnitude.mean()], 0.98))
