"""The commands that restore photographs."""

import struct
import zlib

import numpy as np
import pytest
import scipy.io
import skimage.data
from helpers import normal, psnr, sharpjax_command
from PIL import Image
from scipy import ndimage

import sharpjax
from sharpjax.io.scans.extras import read_kernel
from sharpjax.photo import noise
from sharpjax.photo.kernels import bicubic_kernel
from sharpjax.photo.restoration import Engine, restore, solver_for

CAT = skimage.data.chelsea()[100:153, 150:187]


@pytest.mark.parametrize(
    ("mode", "suffix", "result"),
    [("P", ".png", "RGB"), ("CMYK", ".tif", "RGB"), ("L", ".png", "L"), ("RGBA", ".png", "RGBA")],
)
def test_upscale_keeps_the_look_of_each_mode(tmp_path, mode, suffix, result):
    source = Image.fromarray(CAT).convert(mode, palette=Image.Palette.ADAPTIVE)
    source.save(tmp_path / f"a{suffix}")
    assert (
        sharpjax_command("upscale", tmp_path / f"a{suffix}", "-o", tmp_path / "b.png").exit_code
        == 0
    )
    large = Image.open(tmp_path / "b.png")
    assert (large.mode, large.size) == (result, (74, 106))
    shrunk = np.asarray(large.resize(source.size, Image.BICUBIC), float)
    assert np.abs(shrunk - np.asarray(source.convert(result))).mean() < 3


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("grid", ["centre", "corner"])
def test_a_dot_stays_in_place(tmp_path, scale, grid):
    places = np.arange(16) * scale + ((scale - 1) / 2 if grid == "centre" else 0)
    centre = np.array([7.3, 8.1]) * scale
    rows, columns = (np.exp(-(((places - c) / (2.5 * scale)) ** 2)) for c in centre)
    Image.fromarray(np.uint16(10000 + 40000 * np.outer(rows, columns))).save(tmp_path / "a.png")
    sharpjax_command(
        "upscale",
        tmp_path / "a.png",
        "-o",
        tmp_path / "b.png",
        scale=scale,
        grid=grid,
        blur=0.6 * scale,
    )
    dot = np.maximum(np.asarray(Image.open(tmp_path / "b.png"), float) - 14000, 0)
    assert np.abs(ndimage.center_of_mass(dot) - centre).max() < 0.1


def test_deblurring_an_even_lopsided_kernel_neither_shifts_nor_rings(tmp_path):
    kernel = np.zeros((6, 8))
    kernel[1, 1:7], kernel[2:5, 6] = 2, 1
    scene = skimage.data.chelsea()[80:160, 130:210] / 255 * np.linspace(1.3, 0.1, 80)[:, None]
    blurred = ndimage.convolve(scene, kernel[..., None] / kernel.sum())[10:-10, 10:-10]
    Image.fromarray(np.uint8(255 * blurred.clip(0, 1) + 0.5)).save(tmp_path / "a.png")
    np.save(tmp_path / "k.npy", kernel)
    said = sharpjax_command(
        "deblur", tmp_path / "a.png", "-o", tmp_path / "b.png", kernel=tmp_path / "k.npy"
    )
    assert "summed to 15 and was normalised" in said.output
    sharp, truth = np.asarray(Image.open(tmp_path / "b.png")) / 255, scene[10:-10, 10:-10]
    assert psnr(sharp, truth) > psnr(blurred, truth) + 6
    for edge in (np.s_[:, :3], np.s_[:, -3:], np.s_[:3], np.s_[-3:]):
        assert np.abs(sharp - truth)[edge].mean() < np.abs(blurred - truth)[edge].mean()


def engine(prior, **settings):
    return Engine(prior, solver_for("fast", None, prior, 1, blurred=False), **settings)


@pytest.mark.slow
def test_tiles_match_the_whole(photo_prior):
    truth = skimage.data.astronaut()[20:276, 100:420] / 255
    A = sharpjax.SuperResolution(sharpjax.gaussian_kernel(1.25), 2)
    small = np.uint8(
        255 * (np.asarray(A(truth)) + 0.005 * normal(0, (128, 160, 3), "f4")).clip(0, 1) + 0.5
    )
    whole, tiled = (
        restore(small, A, noise.white(0.005), engine(photo_prior, tile=t)) / 255 for t in (640, 200)
    )
    assert abs(psnr(whole, truth) - psnr(tiled, truth)) < 0.05
    steps = np.abs(np.diff(tiled - whole, axis=1)).mean((0, 2))[8:-8]
    assert 0 < steps.max() < 3 * np.median(steps)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_noisy_picture_comes_back_cleaner(photo_prior, channels):
    truth, A = CAT[:52, :36, :channels] / 255, sharpjax.SuperResolution(bicubic_kernel(2), 2)
    noisy = (np.asarray(A(truth)) + 0.05 * normal(0, (26, 18, channels), "f4")).clip(0, 1)
    result = restore(np.uint8(255 * noisy + 0.5), A, noise.white(0.05), engine(photo_prior)) / 255
    assert psnr(result, truth) > psnr(noisy.repeat(2, 0).repeat(2, 1), truth) + 2


def test_kernels_come_from_cells_and_pictures(tmp_path):
    cells = np.empty((1, 2), object)
    cells[0] = np.ones((3, 3)), np.triu(np.ones((4, 5)))
    scipy.io.savemat(tmp_path / "k.mat", {"kernels": cells})
    Image.fromarray(np.uint8(200 * cells[0, 1])).save(tmp_path / "k.png")
    with pytest.raises(sharpjax.SharpjaxError, match="kernel_number"):
        read_kernel(tmp_path / "k.mat", None)
    for name, number in (("k.mat", 2), ("k.png", None)):
        assert np.allclose(read_kernel(tmp_path / name, number)[0], cells[0, 1] / 14)


def test_bad_pictures_are_refused_and_the_rest_of_the_folder_is_done(tmp_path):
    (source := tmp_path / "in").mkdir()
    Image.fromarray(CAT).save(source / "good.png")
    png = (source / "good.png").read_bytes()
    (source / "cut.png").write_bytes(png[:900])
    chunk = b"IHDR" + struct.pack(">II", 90000, 90000) + png[24:29]
    (source / "absurd.png").write_bytes(
        png[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + png[33:]
    )
    result = sharpjax_command("upscale", source, "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert all(words in result.output for words in ("too large", "damaged", "absurd.png, cut.png"))
    assert [p.name for p in (tmp_path / "out").iterdir()] == ["good.png"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("upscale a.png -o b.png --noise 15", "give 0.0588"),
        ("upscale a.png -o a.png", "also an input"),
        ("upscale a.png -o b.jpg", "transparency"),
        ("upscale a.png -o b.png --blur -1", "from 0 to 30"),
        ("upscale a.png -o b.png --scale 1.5 --grid corner", "whole --scale"),
        ("upscale a.png -o b.png --format tif", "for folders"),
        ("deblur a.png -o b.png --save-kernel k.doc", "end its name in .npy"),
        ("deblur a.png -o b.png --save-kernel a.png", "also an input"),
    ],
)
def test_refusals(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(CAT).convert("RGBA").save("a.png")
    result = sharpjax_command(*words.split())
    assert (result.exit_code, message in result.output) == (1, True)
    assert [p.name for p in tmp_path.iterdir()] == ["a.png"]


def test_a_result_too_wide_for_its_format_is_refused_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.delattr("sharpjax.jobs.photo.restore")
    Image.new("RGB", (8200, 2)).save(tmp_path / "a.png")
    result = sharpjax_command("upscale", tmp_path / "a.png", "-o", tmp_path / "b.webp")
    assert (result.exit_code, "16400 x 4, and .webp allows" in result.output) == (1, True)


def test_a_scale_between_whole_numbers_keeps_the_scene_and_the_printed_size(tmp_path):
    truth = Image.fromarray(skimage.data.chelsea()[100:180, 150:206])
    truth.resize((37, 53), Image.BICUBIC).save(tmp_path / "a.png", dpi=(200, 200))
    sharpjax_command("upscale", tmp_path / "a.png", "-o", tmp_path / "b.png", scale=1.5)
    with Image.open(tmp_path / "a.png") as small, Image.open(tmp_path / "b.png") as large:
        assert np.divide(large.size, large.info["dpi"]) == pytest.approx([0.185, 0.265], 1e-3)
        plain, ours = np.asarray(small.resize((56, 80), Image.LANCZOS)), np.asarray(large)
    assert psnr(ours / 255, np.asarray(truth) / 255) > psnr(plain / 255, np.asarray(truth) / 255)


def test_a_flat_colour_stays_flat_beside_detail(tmp_path):
    pixels = np.full((53, 37, 3), (200, 30, 90), np.uint8)
    pixels[:10] = CAT[:10]
    Image.fromarray(pixels).save(tmp_path / "a.png")
    sharpjax_command("upscale", tmp_path / "a.png", "-o", tmp_path / "b.png")
    off = np.abs(np.asarray(Image.open(tmp_path / "b.png"), int) - (200, 30, 90))
    assert off[60:].max() == 0
    assert off[36:].max() <= 3


def test_a_folder_resumes_and_names_what_it_leaves(tmp_path):
    (tmp_path / "in" / "holiday").mkdir(parents=True)
    Image.fromarray(CAT).save(tmp_path / "in" / "a.jpg")

    def said(**options):
        return sharpjax_command(
            "upscale", tmp_path / "in", "-o", tmp_path / "out", **options
        ).output

    for format in ("png", "tif", "jpg", "webp"):
        assert f"a.{format}\n" in said(format=format).partition("wrote")[2]
        assert "a.jpg: already done" in said(format=format)
    assert "holiday: skipped, a folder" in said()
    assert "wrote" in said(strength=2)
    Image.fromarray(CAT[::-1]).save(tmp_path / "in" / "a.jpg")
    assert "wrote" in said(strength=2)
