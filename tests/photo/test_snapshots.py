"""Pictures as people have them come out better than they went in, or with a warning."""

import numpy as np
import pytest
import skimage.data
from helpers import normal, sharpjax_command
from PIL import Image
from scipy import ndimage

import sharpjax
from sharpjax.photo import guard, noise

SCENE = skimage.data.astronaut()[50:146, 170:266] / 255
GRAIN = ndimage.gaussian_filter(normal(0, SCENE.shape, "f8"), (0.8, 0.8, 0))


def soft(width):
    return ndimage.gaussian_filter(SCENE, (width, width, 0))


def picture(image):
    return Image.fromarray(np.uint8(np.round(255 * image.clip(0, 1))))


@pytest.fixture
def gain(tmp_path):
    """Run a command, and give its dB over Lanczos or over the input, and what it said."""

    def measure(command, source, truth=SCENE, white=255, **options):
        said = sharpjax_command(command, tmp_path / source, "-o", tmp_path / "x.png", **options)
        assert said.exit_code == 0
        with Image.open(tmp_path / source) as given, Image.open(tmp_path / "x.png") as result:
            images = given.resize(result.size, Image.LANCZOS), result
            before, after = (np.mean((np.asarray(image) / white - truth) ** 2) for image in images)
        return 10 * np.log10(before / after), said.output

    return measure


def test_a_jpeg_is_enlarged_better_than_by_lanczos_even_if_saved_again(tmp_path, gain):
    picture(SCENE).resize((48, 48), Image.BICUBIC).save(tmp_path / "a.jpg", quality=65)
    Image.open(tmp_path / "a.jpg").save(tmp_path / "a.png")
    (direct, _), (again, said) = gain("upscale", "a.jpg"), gain("upscale", "a.png")
    assert "once a JPEG of quality 65" in said
    assert direct == again > 0.2


@pytest.mark.parametrize(
    ("name", "grain"), [("a.jpg", 0), ("a.webp", 0), ("a.png", 0.02 * GRAIN / GRAIN.std())]
)
def test_compression_and_grain_are_not_sharpened(tmp_path, gain, name, grain):
    picture(soft(1.5) + grain).save(tmp_path / name, quality=75)
    found, said = gain("deblur", name, blur=1.5)
    assert (found > 1.5, "warning" in said) == (True, False)


def test_part_of_the_range_does_as_well_as_all_of_it(tmp_path, gain):
    grey, gains = (soft(1.5) + 0.005 * normal(0, SCENE.shape, "f8"))[..., 1].clip(0, 1), []
    for white in (65535, 4095):
        Image.fromarray(np.uint16(np.round(white * grey))).save(tmp_path / "a.png")
        gains.append(gain("deblur", "a.png", SCENE[..., 1], white, blur=1.5)[0])
    assert gains[1] > max(3, gains[0] - 0.2)


def test_an_estimated_blur_is_printed_and_saved(tmp_path, gain):
    picture(soft(1.5)).save(tmp_path / "a.png")
    found, said = gain("deblur", "a.png", save_kernel=tmp_path / "k.npy")
    width = float(said.partition("blur: Gaussian")[2].split()[0])
    assert (found > 3, width) == (True, pytest.approx(1.5, 0.15))
    assert np.allclose(np.load(tmp_path / "k.npy"), sharpjax.gaussian_kernel(width), atol=1e-3)


def test_a_sharp_picture_is_left_alone(tmp_path):
    picture(SCENE).save(tmp_path / "a.png")
    said = sharpjax_command("deblur", tmp_path / "a.png", "-o", tmp_path / "b.png")
    assert "no blur found" in said.output
    assert np.array_equal(Image.open(tmp_path / "b.png"), picture(SCENE))


def test_too_wide_a_blur_gets_a_warning_unless_the_user_insists(tmp_path, gain):
    picture(SCENE).save(tmp_path / "a.png")
    said = sharpjax_command("deblur", tmp_path / "a.png", "-o", tmp_path / "b.png", blur=1.5)
    assert "contradicts the blur stated (Gaussian 1.5)" in said.stderr
    assert np.array_equal(Image.open(tmp_path / "b.png"), picture(SCENE))
    words = ("deblur", tmp_path / "a.png", "-o", tmp_path / "b.png", "--no-guard")
    assert not sharpjax_command(*words, blur=1.5).stderr
    assert not np.array_equal(Image.open(tmp_path / "b.png"), picture(SCENE))


def test_noise_stated_too_low_is_caught_at_the_end(tmp_path, gain):
    picture(soft(1.5) + 0.02 * normal(0, SCENE.shape, "f8")).save(tmp_path / "a.png")
    found, said = gain("deblur", "a.png", blur=1.5, noise=0.001)
    assert (found > -0.5, "of its change from the input is kept" in said) == (True, True)


def test_the_guard_passes_the_truth_and_names_each_fault():
    A, y = sharpjax.SuperResolution(sharpjax.gaussian_kernel(2), 1), np.asarray(picture(soft(2)))
    ripple = 0.1 * np.sin(np.arange(96) * 2)[:, None]  # The blur hides it.
    results = (SCENE, SCENE + ripple, np.roll(SCENE, 3, 0))
    doubts = [guard.check(y, np.asarray(picture(x)), A, noise.white(0.002)) for x in results]
    assert [doubt and doubt.fault for doubt in doubts] == [
        None,
        "rings",
        "does not explain the input",
    ]
