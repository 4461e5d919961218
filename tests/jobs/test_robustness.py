"""Scans unlike the usual: spiked, very noisy, nearly empty, or folded."""

import numpy as np
import pytest
from helpers import error, fft, head_kspace, lines, normal, psnr, ring_maps, rss
from skimage.transform import resize

import sharpjax
from sharpjax.jobs.demo import head_image
from sharpjax.mri.calibration.maps import estimate_maps
from sharpjax.mri.report import Report

pytestmark = pytest.mark.filterwarnings("ignore:the (predicted|solve)")
SHAPE, COILS, MASK = (96, 80), 6, lines(80, 3, 16)
CLEAN = head_kspace(SHAPE, COILS, 0)


def reconstructed(folder, kspace):
    np.save(folder / "y.npy", np.complex64(kspace))
    return abs(sharpjax.reconstruct(folder / "y.npy").image)


def noise(size):
    return size * normal(0, CLEAN.shape)


@pytest.mark.parametrize("size", [1, 5, 50])
def test_a_spike_is_left_out_and_reported(tmp_path, size):
    y = (CLEAN + noise(0.004)) * MASK
    usual = psnr(reconstructed(tmp_path, y), rss(CLEAN))
    y[:, 20, 13] += size * abs(y).max((1, 2)) * np.exp(1j * np.arange(COILS))
    result = sharpjax.reconstruct(y)
    assert "(20, 13)" in result.facts["spikes"] and psnr(result.image, rss(CLEAN)) > usual - 0.5


def test_a_very_noisy_scan_is_denoised_unless_it_is_full(tmp_path):
    y = CLEAN + noise(0.15)
    assert psnr(reconstructed(tmp_path, y * MASK), rss(CLEAN)) > psnr(rss(y * MASK), rss(CLEAN)) + 8
    assert error(abs(sharpjax.reconstruct(y, combine="rss").image), rss(y)) < 1e-5


@pytest.mark.parametrize("mask", [True, MASK])
def test_noise_does_not_lift_the_dark_background(mask):
    y, dark = CLEAN + noise(0.02), rss(CLEAN) < 0.002
    assert abs(sharpjax.reconstruct(y * mask).image[dark].mean()) < 0.1 * rss(y)[dark].mean()


def test_an_object_two_pixels_wide_keeps_its_brightness(tmp_path):
    dot = np.pad(np.ones((2, 2)), ((37, 57), (45, 33)))
    y = (fft(ring_maps(SHAPE, COILS) * dot) + noise(0.005)) * MASK
    assert reconstructed(tmp_path, y)[dot > 0].mean() == pytest.approx(1, abs=0.1)


def test_a_scan_without_its_centre_is_solved_and_warns(tmp_path):
    np.save(tmp_path / "maps.npy", ring_maps(SHAPE, COILS))
    np.save(tmp_path / "y.npy", np.complex64((CLEAN + noise(0.001)) * (np.arange(80) % 4 == 2)))
    with pytest.warns(UserWarning, match="centre of k-space was not measured"):
        image = sharpjax.reconstruct(tmp_path / "y.npy", maps=tmp_path / "maps.npy").image
    assert error(abs(image), rss(CLEAN)) < 0.1


@pytest.mark.parametrize(("width", "folds"), [(120, True), (80, False), (56, False)])
def test_fold_over_is_said_only_of_a_body_wider_than_the_image(width, folds):
    body = np.pad(
        0.3 + resize(head_image()[40:200, 70:180], (70, width)),
        ((13, 13), ((160 - width) // 2,) * 2),
    )
    wide = ring_maps((96, 160), COILS) * body
    y = fft(np.roll(wide, 40, -1).reshape(COILS, 96, 2, 80).sum(2)) + noise(0.004)
    estimate_maps(np.complex64(y * lines(80, 3, 24)), None, report := Report())
    assert ("folds over" in report.facts.get("maps", "")) == folds
