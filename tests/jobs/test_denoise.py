import nibabel
import numpy as np
import pydicom
import pytest
from helpers import error, head_kspace, normal, sharpjax_command, tool
from scan_files import header, readouts, write_mrd
from skimage.restoration import denoise_nl_means

import sharpjax
from sharpjax.jobs.demo import head_image
from sharpjax.mri.denoising import noise_level

HEAD = 1000 * head_image()[::2, ::2]
NOISY = HEAD + 50 * normal(0, HEAD.shape)


@pytest.mark.parametrize("image", [NOISY, abs(NOISY), abs(NOISY) * (HEAD > 50)])
def test_the_noise_level_is_found(image):
    assert noise_level(image[None]) == pytest.approx(50, 0.2)


@pytest.mark.parametrize("image", [abs(NOISY), NOISY, np.stack([abs(NOISY)] * 2, -1)[:, :, None]])
def test_nifti_is_denoised_without_bias_and_stays_in_place(tmp_path, image):
    affine = np.array([[0, 2, 0, 5], [2, 0, 0, 6], [0, 0, 6, 7], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.Nifti1Image(image, affine), tmp_path / "a.nii")
    assert (
        sharpjax_command("denoise", tmp_path / "a.nii", "-o", tmp_path / "x.nii.gz").exit_code == 0
    )
    result = nibabel.load(tmp_path / "x.nii.gz")
    assert result.shape == image.shape and np.array_equal(result.affine, affine)
    x = abs(np.asarray(result.dataobj)).reshape(*HEAD.shape, -1)[..., 0]
    assert x[HEAD == 0].mean() < 0.35 * abs(NOISY)[HEAD == 0].mean()
    theirs = np.sqrt(
        np.maximum(denoise_nl_means(abs(NOISY), 5, 6, 35, sigma=50) ** 2 - 2 * 50**2, 0)
    )
    assert error(x[HEAD > 50], HEAD[HEAD > 50]) < error(theirs[HEAD > 50], HEAD[HEAD > 50])


def test_dicom_becomes_a_new_series_in_the_same_place(tmp_path):
    head = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}
    content = [
        one
        for n in range(2)
        for one in readouts(
            head_kspace((128, 128), noise=0.04, seed=n),
            head=head | {"position": (0, 0, 5 * n)},
            slice=n,
        )
    ]
    sharpjax.reconstruct(
        write_mrd(tmp_path / "a.h5", header((128, 128, 1)), content), tmp_path / "a.dcm"
    )
    assert sharpjax_command("denoise", tmp_path / "a.dcm", "-o", tmp_path / "x").exit_code == 0
    assert (
        "exists already"
        in sharpjax_command("denoise", tmp_path / "a.dcm", "-o", tmp_path / "x").output
    )
    before, after = (
        [pydicom.dcmread(p) for p in sorted((tmp_path / n).iterdir())] for n in ("a.dcm", "x")
    )
    assert error(after[0].pixel_array, after[1].pixel_array) < 0.6 * error(
        before[0].pixel_array, before[1].pixel_array
    )
    for old, new in zip(before, after, strict=True):
        assert (old.ImagePositionPatient, old.StudyInstanceUID) == (
            new.ImagePositionPatient,
            new.StudyInstanceUID,
        )
        assert (
            old.SOPInstanceUID != new.SOPInstanceUID
            and old.SeriesInstanceUID != new.SeriesInstanceUID
        )
    assert "128x128x2" in tool("dcm2niix", "-o", tmp_path, tmp_path / "x")
