"""Reading and writing photographs."""

import dataclasses
import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import skimage.data
import tifffile
from PIL import Image, ImageCms, ImageOps

from sharpjax import SharpjaxError
from sharpjax.io.pictures.files import read_picture, write_picture
from sharpjax.io.pictures.kernels import KERNELS, write_kernel
from sharpjax.io.pictures.picture import Picture
from sharpjax.io.scans.extras import read_kernel

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def random_pixels(channels, dtype):
    return np.random.default_rng(0).integers(
        np.iinfo(dtype).max, size=(5, 7, channels), dtype=dtype
    )


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_depth_alpha_and_profile_survive_a_round_trip(tmp_path, suffix, dtype, channels):
    array, path = random_pixels(channels, dtype), tmp_path / f"a{suffix}"
    parts = (array[..., :-1], array[..., -1]) if channels % 2 == 0 else (array, None)
    write_picture(path, Picture(*parts, PROFILE))
    stored = (
        tifffile.imread(path) if suffix == ".tif" else imagecodecs.png_decode(path.read_bytes())
    )
    assert np.array_equal(np.atleast_3d(stored), array)
    back = read_picture(path)
    assert np.array_equal(back.pixels, parts[0])
    assert np.array_equal(back.alpha, parts[1])
    assert back.profile == PROFILE


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("size", [(1, 1), (1, 7), (5, 1)])
def test_a_single_row_or_column_survives_a_round_trip(tmp_path, suffix, size):
    pixels = random_pixels(3, np.uint8)[: size[0], : size[1]]
    write_picture(path := tmp_path / f"a{suffix}", Picture(pixels))
    assert np.array_equal(read_picture(path).pixels, pixels)


@pytest.mark.parametrize("code", range(1, 9))
@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_orientation_is_applied_once(tmp_path, code, suffix, dtype):
    image = Image.fromarray(random_pixels(1, dtype)[..., 0])
    image.getexif()[0x0112] = code
    image.save(tmp_path / f"a{suffix}", exif=image.getexif())
    picture = read_picture(tmp_path / f"a{suffix}")
    assert np.array_equal(picture.pixels[..., 0], ImageOps.exif_transpose(image))
    write_picture(tmp_path / "b.png", picture)
    assert np.array_equal(read_picture(tmp_path / "b.png").pixels, picture.pixels)


def with_chunks(path, array, **chunks):
    bare = imagecodecs.png_encode(np.squeeze(array))
    extra = b"".join(
        struct.pack(">I4s", len(body), name) + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in ((name.encode(), body) for name, body in chunks.items())
    )
    path.write_bytes(bare[:33] + extra + bare[33:])
    return path


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_gamma_and_primaries_pass_from_png_to_png(tmp_path, dtype, channels):
    array, primaries = random_pixels(channels, dtype), (31270, 32900, 68000, 32000, 26500, 69000)
    chunks = {"gAMA": struct.pack(">I", 10**5), "cHRM": struct.pack(">8I", *primaries, 15000, 6000)}
    write_picture(
        tmp_path / "b.png", read_picture(with_chunks(tmp_path / "a.png", array, **chunks))
    )
    with Image.open(tmp_path / "b.png") as written:
        assert (written.info["gamma"], written.info["chromaticity"][2]) == (1, 0.68)
    stored = imagecodecs.png_decode((tmp_path / "b.png").read_bytes())
    assert np.array_equal(np.atleast_3d(stored), array)


@pytest.mark.parametrize("suffix", [".tif", ".jpg", ".webp"])
@pytest.mark.parametrize("channels", [1, 3])
def test_linear_light_looks_the_same_in_other_formats(tmp_path, suffix, channels):
    quarter = np.full((8, 8, channels), 64, np.uint8)
    source = with_chunks(tmp_path / "a.png", quarter, gAMA=struct.pack(">I", 10**5))
    write_picture(tmp_path / f"b{suffix}", read_picture(source))
    with Image.open(tmp_path / f"b{suffix}") as written:
        profile, srgb = io.BytesIO(written.info["icc_profile"]), ImageCms.createProfile("sRGB")
        shown = ImageCms.profileToProfile(written, profile, srgb, outputMode="RGB")
    assert np.allclose(shown, 255 * (1.055 * (64 / 255) ** (1 / 2.4) - 0.055), atol=1)


def test_a_colour_space_that_only_png_states_stays_in_png(tmp_path):
    codes = bytes([9, 16, 0, 1])
    picture = read_picture(with_chunks(tmp_path / "a.png", random_pixels(3, "u2"), cICP=codes))
    write_picture(tmp_path / "b.png", picture)
    assert b"cICP" + codes in (tmp_path / "b.png").read_bytes()
    with pytest.raises(SharpjaxError, match="colour space"):
        write_picture(tmp_path / "b.tif", picture)


def test_a_camera_that_names_adobe_rgb_gets_its_profile(tmp_path):
    exif = Image.Exif()
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    Image.new("RGB", (8, 8)).save(tmp_path / "a.jpg", exif=exif)
    profile = ImageCms.getOpenProfile(io.BytesIO(read_picture(tmp_path / "a.jpg").profile))
    assert profile.profile.red_colorant[0][0] == pytest.approx(0.6097, abs=1e-3)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3])
def test_premultiplied_alpha_is_divided_out(tmp_path, dtype, channels):
    white = np.iinfo(dtype).max
    stored = np.full((4, 4, channels + 1), white // 5, dtype)
    stored[..., -1] = 3 * (white // 5)
    photometric = "rgb" if channels == 3 else "minisblack"
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric=photometric, extrasamples=[1])
    picture = read_picture(tmp_path / "a.tif")
    assert np.allclose(picture.pixels, white / 3, atol=1)
    assert np.array_equal(picture.alpha, stored[..., -1])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_tiff_in_which_zero_is_white(tmp_path, dtype):
    array = random_pixels(1, dtype)
    tifffile.imwrite(tmp_path / "a.tif", array[..., 0], photometric="miniswhite")
    assert np.array_equal(read_picture(tmp_path / "a.tif").pixels, ~array)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp", ".webp"])
def test_a_resolution_is_kept_and_none_is_invented(tmp_path, suffix):
    path, picture = tmp_path / f"a{suffix}", Picture(random_pixels(3, np.uint8))
    write_picture(path, dataclasses.replace(picture, resolution=(300, 150)))
    with Image.open(path) as written:
        stated = written.info.get("dpi") or [written.getexif()[tag] for tag in (282, 283)]
    assert np.allclose(np.array([stated, read_picture(path).resolution], float), (300, 150), 1e-3)
    write_picture(path, picture)
    assert read_picture(path).resolution is None


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg"])
def test_a_turned_picture_has_its_resolution_turned(tmp_path, suffix):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (8, 4)).save(tmp_path / f"a{suffix}", exif=exif, dpi=(300, 150))
    picture = read_picture(tmp_path / f"a{suffix}")
    assert picture.pixels.shape == (8, 4, 3)
    assert np.allclose(picture.resolution, (150, 300), 1e-3)


def test_a_lossless_webp_stays_lossless(tmp_path):
    array = random_pixels(4, np.uint8)
    Image.fromarray(array).save(tmp_path / "a.webp", lossless=True, exact=True)
    write_picture(tmp_path / "b.webp", read_picture(tmp_path / "a.webp"))
    assert np.array_equal(Image.open(tmp_path / "b.webp"), array)


@pytest.mark.parametrize("quality", [20, 50, 75, 90])
@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_the_step_read_from_a_webp_predicts_its_error(tmp_path, quality, mode):
    grass = Image.fromarray(skimage.data.grass()[:96, :96]).convert(mode)
    if mode == "RGBA":
        grass.putalpha(200)
    grass.save(tmp_path / "a.webp", quality=quality)
    picture = read_picture(tmp_path / "a.webp")
    error = np.std(picture.pixels[..., 1] - np.asarray(grass, float)[..., 1])
    assert picture.compression.steps[0, 1, 1] / 12**0.5 == pytest.approx(error, rel=0.3)


def test_a_jpeg_gives_its_tables_and_subsampling(tmp_path):
    tables = [list(range(1, 65)), [7] * 64]
    Image.new("RGB", (16, 16)).save(tmp_path / "a.jpg", qtables=tables, subsampling="4:2:2")
    found = read_picture(tmp_path / "a.jpg").compression
    assert (found.steps.reshape(2, 64).tolist(), found.subsampling) == (tables, (1, 2))


@pytest.mark.parametrize("suffix", KERNELS)
def test_a_saved_kernel_reads_back(tmp_path, suffix):
    kernel = np.random.default_rng(0).dirichlet(np.ones(20)).reshape(4, 5)
    write_kernel(tmp_path / f"k{suffix}", kernel)
    assert np.allclose(read_kernel(tmp_path / f"k{suffix}", None)[0], kernel, atol=1e-5)
