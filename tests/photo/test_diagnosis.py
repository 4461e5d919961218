"""The noise and the blur that are found in a picture, against those that were put there."""

import io

import jax
import numpy as np
import pytest
import skimage.data
from helpers import normal
from PIL import Image
from scipy import ndimage, signal

from sharpjax.io.pictures.picture import Compression
from sharpjax.operators.picture_noise import picture_noise
from sharpjax.photo import noise, shake, spectra
from sharpjax.photo.blind import SHARP, Blur, Spectrum
from sharpjax.photo.compression import compression_noise, earlier_jpeg, usual_steps
from sharpjax.photo.diagnosis import diagnose
from sharpjax.photo.kernels import bicubic_kernel, disc_kernel, gaussian_kernel, path_kernel
from sharpjax.photo.levels import Levels, levels_of

SCENE = skimage.data.astronaut()[20:244, 110:334] / 255
SMALL = SCENE[40:164, 40:164]  # Too small for a shake to be sought.


def as_bytes(image):
    return np.uint8(np.round(255 * image.clip(0, 1)))


def blurred(scene, kernel, sigma=0.004):
    image = ndimage.convolve(scene, kernel[..., None])
    return as_bytes(image + sigma * normal(0, image.shape, "f8"))


def through_jpeg(pixels, quality):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def likeness(a, b):
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def test_the_power_of_filtered_noise_is_what_the_filter_passes():
    kernel = np.outer([1, 2, 1], [1, 3]) / 16
    image = ndimage.convolve(normal(0, (800, 800), "f8"), kernel)[::2, ::2, None]
    found = spectra.power(spectra.blocks(image, 17, 3000)).mean((0, 1))
    assert np.allclose(found, spectra.as_measured(spectra.passed(kernel, 2, 16)) / 4, rtol=0.15)


@pytest.mark.parametrize("sigma", [0.01, 0.05])
@pytest.mark.parametrize("name", ["astronaut", "coffee", "chelsea", "rocket"])
def test_white_noise(sigma, name):
    clean = getattr(skimage.data, name)()[:300, :400] / 255
    noisy = as_bytes(clean + sigma * normal(0, clean.shape, "f4"))
    table = noise.Floor(noisy).noise(bicubic_kernel(2), 2)
    assert noise.level(table, bicubic_kernel(2), 2) == pytest.approx(sigma, 0.35)
    assert jax.jit(picture_noise)(noisy / np.float32(255)) == pytest.approx(sigma, 0.25)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("width", [0.6, 0.9])
def test_coarse_grain_is_found_with_its_spectrum(width, channels):
    grain = ndimage.gaussian_filter(0.05 * normal(1, SCENE.shape, "f8"), (width, width, 0))
    soft = ndimage.gaussian_filter(0.1 + 0.8 * SCENE, (1.5, 1.5, 0))
    found = diagnose(as_bytes(soft + grain)[..., :channels], Blur(gaussian_kernel(1.5), ""))
    truth = 0.05 * np.exp(-2 * (np.pi * width * noise.NODES[2:5]) ** 2)
    assert "grain" in found.causes
    assert np.allclose(found.table[0, 0, 2:5] ** 0.5, truth, rtol=0.25)


def test_a_blank_frame_does_not_hide_the_noise_and_lettering_is_not_noise():
    framed = np.pad(blurred(SMALL, gaussian_kernel(1), 0.02), ((80, 80), (0, 0), (0, 0)))
    assert noise.Floor(framed).noise()[0, -1, -1] ** 0.5 == pytest.approx(0.02, 0.2)
    page = np.uint8(255 * (skimage.data.text() > 110))[..., None]
    assert noise.Floor(page).noise(bicubic_kernel(2), 2).max() ** 0.5 < 1 / 255


@pytest.mark.parametrize("quality", [50, 90])
def test_the_noise_of_a_jpeg_is_near_its_error_on_texture(quality):
    grass = skimage.data.grass()[3:131, 5:133]
    table = compression_noise(Compression("", usual_steps(quality)), 1)
    error = np.std(through_jpeg(grass, quality) / 255 - grass / 255)
    assert 0.5 < table[0].mean() ** 0.5 / error < 1.2


@pytest.mark.parametrize("quality", [30, 65, 90])
@pytest.mark.parametrize("cut", [np.s_[:], np.s_[3:, 5:], np.s_[::-1, :-2]])
def test_a_jpeg_is_found_in_its_pixels(quality, cut):
    found = earlier_jpeg(through_jpeg(as_bytes(SMALL), quality)[cut])
    assert np.allclose(found.steps, usual_steps(quality), rtol=0.1)


def test_only_a_coarser_jpeg_counts_as_an_earlier_one():
    assert earlier_jpeg(blurred(SCENE, gaussian_kernel(2), 0)) is None
    assert earlier_jpeg(np.uint8(skimage.data.checkerboard()[..., None] // 2 + 50)) is None
    own = Compression("JPEG", usual_steps(95))
    for first, causes in ((95, ["JPEG"]), (60, ["JPEG", "once a JPEG of quality 60"])):
        pixels = through_jpeg(through_jpeg(as_bytes(SMALL), first), 95)
        assert diagnose(pixels, SHARP, compression=own).causes[1:] == causes


@pytest.mark.parametrize(
    ("kernel", "name"),
    [
        (gaussian_kernel(1.2), "Gaussian"),
        (gaussian_kernel(2.2), "Gaussian"),
        (disc_kernel(3.5), "defocus"),
        (path_kernel(np.outer(np.linspace(0, 1, 99), [-4, 7])), "motion"),
    ],
)
def test_a_blur_is_estimated(kernel, name):
    found = diagnose(blurred(SMALL, kernel), None).blur
    assert found.name.startswith(name)
    assert likeness(found.kernel, kernel) > 0.98


def test_a_shake_is_estimated_and_not_its_mirror_image():
    turn = np.linspace(0, 1, 99) ** 2
    kernel = path_kernel(6 * np.stack([np.cos(3 * turn), np.sin(3 * turn)], 1))
    spectrum = Spectrum(blurred(SCENE, kernel), noise.white(0.004))
    found = spectrum.blur()
    assert found.name.startswith("camera shake")
    assert spectrum.contradiction(kernel, 1) is None
    assert np.array_equal(spectrum.contradiction(kernel[::-1, ::-1], 1).kernel, kernel)
    assert likeness(found.kernel, kernel) > 0.8 > likeness(found.kernel, kernel[::-1, ::-1])
    assert np.allclose(ndimage.center_of_mass(found.kernel), shake.SIZE // 2, atol=0.2)


@pytest.mark.parametrize("pixels", [as_bytes(SMALL), np.full((130, 130, 3), 9, np.uint8)])
def test_a_sharp_or_blank_picture_has_no_blur(pixels):
    assert diagnose(pixels, None).blur is SHARP


@pytest.mark.parametrize(("stated", "contradicted"), [(0.8, False), (1.2, False), (2.4, True)])
def test_only_too_wide_a_blur_is_contradicted(stated, contradicted):
    pixels = blurred(SMALL, gaussian_kernel(1.2), 0)
    found = diagnose(pixels, Blur(gaussian_kernel(stated), ""), doubt=True)
    assert found.contradicted == contradicted
    assert likeness(found.blur.kernel, gaussian_kernel(min(stated, 1.2))) > 0.98


@pytest.mark.parametrize("seed", range(4))
def test_any_part_of_the_range_is_stretched_and_comes_back(seed):
    random = np.random.default_rng(seed)
    span = random.uniform(200, 20000)
    pixels = np.uint16(random.uniform(0, 65535 - span) + span * SCENE)
    pixels[0, 0] = 65535
    levels = levels_of(pixels, 1e-5)
    shown = levels.shown(pixels)[1:]
    assert 0 <= shown.min() < shown.max() - 0.75 < 0.25
    assert np.array_equal(levels.stored(levels.shown(pixels), pixels.dtype), pixels)
    assert levels_of(as_bytes(SCENE), 0.001) == Levels()
