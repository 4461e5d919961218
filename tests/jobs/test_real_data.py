"""The shipped priors on real scans, and the demo."""

import re

import numpy as np
import pytest
from helpers import psnr, read_cfl, sharpjax_command
from PIL import Image

import sharpjax
from experiments.mri import peers


def test_the_2x2_scan_needs_no_options(data):
    full = read_cfl(data / "scans" / "brain_8coil").squeeze().transpose(2, 0, 1)
    result = sharpjax.reconstruct(data / "scans" / "brain_8coil_2x2.cfl")
    assert "maps" not in result.facts
    assert psnr(result.image, peers.combined(full)) > 36


@pytest.mark.slow
def test_a_folded_head_gets_two_sets_and_no_ghost(data):
    path, options = (
        data / "scans" / "brain_foldover.mat",
        {"undersample": "uniform", "rate": 2, "steps": 10},
    )
    two = sharpjax.reconstruct(path, centre_fraction=0.094, **options)
    one = sharpjax.reconstruct(path, centre_fraction=0.094, sets=1, **options)
    assert "two sets" in two.facts["maps"]
    assert two.scores.psnr > one.scores.psnr + 3


@pytest.mark.parametrize(
    ("words", "size", "coils"),
    [
        ("brain_16coil_v73.mat", "96 x 96", 16),
        ("brain_poisson.npy", "230 x 180", 8),
        ("head_coil_images.mat --domain image", "256 x 256", 8),
        ("knee_1coil.mat", "332 x 640", 1),
    ],
)
def test_info_understands_each_file(data, monkeypatch, words, size, coils):
    monkeypatch.chdir(data / "scans")
    assert re.search(
        rf"size: +{size}, 1 slice\ncoils: +{coils}\n",
        sharpjax_command("info", *words.split()).output,
    )


@pytest.mark.slow
def test_the_demo_improves_on_both_baselines(tmp_path):
    said = sharpjax_command("demo", "-o", tmp_path / "demo.png").output
    zero_filled, scan, cubic, photo = map(float, re.findall(r"PSNR ([\d.]+)", said))
    assert scan > zero_filled + 6
    assert photo > cubic + 3
    assert np.asarray(Image.open(tmp_path / "demo.png")).std() > 20


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_real_motion_is_named(data):
    with pytest.warns(UserWarning, match="as they do after motion"):
        sharpjax.reconstruct(data / "breadth" / "head_moving.npy", undersample="uniform", rate=2)
