"""Denoise a NIfTI file, or DICOM files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax.io import images
from sharpjax.io.atomic import whole_file, whole_folder
from sharpjax.io.guard import refuse_overwrite
from sharpjax.mri.denoising import denoised, noise_level
from sharpjax.priors.base import Prior


def denoise(
    source: Path,
    output: Path,
    prior: Prior,
    noise: float | None,
    strength: float,
    say: Callable[[str], None],
) -> None:
    """NIfTI gives NIfTI, and DICOM a new folder of DICOM."""

    def done(series: images.Series) -> np.ndarray:
        volumes = series.volumes
        if not np.isfinite(volumes).all():
            raise SharpjaxError(f"{source} holds NaN or infinite values. Set them to zero.")
        level = noise_level(volumes.reshape(-1, *volumes.shape[2:])) if noise is None else noise
        source_of_level = "estimated" if noise is None else "as given"
        say(f"{series.name}: noise level {level:.3g}, {source_of_level}")
        if not level:
            return volumes
        # The prior knows a range of noise levels, beside images of one size.
        scale = float(np.clip(float(prior.scale(abs(volumes[0]))), 2 * level, 300 * level))  # type: ignore[arg-type]
        shown = tqdm(volumes, unit="volume", leave=False, disable=None)
        return np.stack(
            [denoised(one, series.voxel, level, prior, scale, strength) for one in shown]
        )

    if source.name.lower().endswith(images.NIFTI):
        if not output.name.lower().endswith(images.NIFTI):
            raise SharpjaxError(f"Cannot write {output.name}: end its name in .nii or .nii.gz.")
        refuse_overwrite([output], [source])
        series = images.nifti(source)
        with whole_file(output) as draft:
            series.write(done(series), draft)
    else:
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise SharpjaxError(f"{output} exists already. Name a new folder for the DICOM files.")
        if source.is_dir() and source.resolve() in output.resolve().parents:
            raise SharpjaxError(f"{output} lies in the input. Name a folder beside it.")
        with whole_folder(output) as draft:
            for series in images.dicom(source):
                if series.volumes.size:
                    series.write(done(series), draft)
                else:
                    say(f"{series.name}: skipped, since it holds phase or colour")
    say(f"wrote {output}")
