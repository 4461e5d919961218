import importlib.metadata
import pickle
import sys
import types

import h5py
import numpy as np
import pytest
import safetensors.numpy
import skimage.data
from helpers import normal
from scipy import signal

import sharpjax
from sharpjax.photo.lpips import LINEAR, STAGES

PHOTO = skimage.data.astronaut()[100:136, 200:234] / 255
NOISY = (PHOTO + 0.1 * normal(0, PHOTO.shape, "f8")).clip(0, 1)


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    """Random weights of VGG16's depth, in the two formats that are read."""
    folder, arrays = tmp_path_factory.mktemp("lpips"), {}
    for n in (n for stage in STAGES for n in stage):
        arrays[f"features.{n}.weight"] = 0.2 * normal(n, (6, 6 if n else 3, 3, 3), "f4")
        arrays[f"features.{n}.bias"] = 0.1 * abs(normal(n, (6,), "f4"))
    safetensors.numpy.save_file(arrays, folder / "model.safetensors")
    with h5py.File(folder / "lpips_lin.h5", "w") as file:
        for i in range(5):
            file[f"lin{i}"] = arrays[f"lin{i}"] = abs(normal(i, (1, 1, 6, 1), "f4"))
    return folder, arrays


@pytest.fixture(scope="module")
def expected(narrow):
    """The distance from NOISY to PHOTO, by SciPy."""
    arrays = narrow[1]

    def features(image):
        x = np.moveaxis((2 * image - 1 - (-0.030, -0.088, -0.188)) / (0.458, 0.448, 0.450), -1, 0)
        for stage in STAGES:
            for n in stage:
                padded = np.pad(x, ((0, 0), (1, 1), (1, 1)))
                x = [
                    signal.correlate(padded, k, "valid")[0] for k in arrays[f"features.{n}.weight"]
                ]
                x = np.maximum(x + arrays[f"features.{n}.bias"][:, None, None], 0)
            yield x / (np.linalg.norm(x, axis=0) + 1e-10)
            h, w = (size // 2 for size in x.shape[1:])
            x = x[:, : 2 * h, : 2 * w].reshape(-1, h, 2, w, 2).max((2, 4))

    pairs = enumerate(zip(features(NOISY), features(PHOTO), strict=True))
    return sum(((a - b) ** 2).mean((1, 2)) @ arrays[f"lin{i}"].ravel() for i, (a, b) in pairs)


def test_against_scipy(narrow, expected):
    folder = narrow[0]
    assert sharpjax.lpips(NOISY, PHOTO, folder) == pytest.approx(expected, rel=1e-4)
    assert sharpjax.lpips(PHOTO, PHOTO, folder) < 1e-9


def test_the_usual_weights_come_from_the_hub_and_the_package(
    narrow, expected, monkeypatch, tmp_path
):
    keys, path = [str(900 - i) for i in range(5)], tmp_path / LINEAR
    names = {f"lin{i}.model.1.weight": key for i, key in enumerate(keys)}
    heads = [pickle.dumps(part, 2) for part in (0, 1001, {}, names, sorted(keys))]
    layers = [(6).to_bytes(8, "little") + narrow[1][f"lin{i}"].tobytes() for i in range(5)]
    path.parent.mkdir(parents=True)
    path.write_bytes(b"".join(heads + layers[::-1]))
    package = types.SimpleNamespace(locate_file=tmp_path.joinpath)
    monkeypatch.setattr(importlib.metadata, "distribution", {"lpips": package}.get)
    held = {("timm/vgg16.tv_in1k", "model.safetensors"): narrow[0] / "model.safetensors"}
    hub = types.SimpleNamespace(hf_hub_download=lambda model, file: str(held[model, file]))
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    assert sharpjax.lpips(NOISY, PHOTO) == pytest.approx(expected, rel=1e-4)
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(sharpjax.SharpjaxError, match="name a folder"):
        sharpjax.lpips(NOISY, PHOTO, "hf:some/other/model.safetensors")


def test_two_flat_colours_against_the_closed_form(tmp_path):
    """If each layer passes its input on, each stage gives 2 - 2 cos of the colours' angle."""
    arrays = {f"lin{i}.model.1.weight": np.full((1, 6, 1, 1), i + 1, "f4") for i in range(5)}
    for n in (n for stage in STAGES for n in stage):
        centre = np.eye(6, 6 if n else 3, dtype="f4")[..., None, None]
        arrays[f"features.{n}.weight"] = np.pad(centre, ((0, 0), (0, 0), (1, 1), (1, 1)))
        arrays[f"features.{n}.bias"] = np.zeros(6, "f4")
    safetensors.numpy.save_file(arrays, tmp_path / "all.safetensors")
    colours = np.array([[0.9, 0.6, 0.5], [0.5, 0.7, 1.0]])
    a, b = (2 * colours - 1 - (-0.030, -0.088, -0.188)) / (0.458, 0.448, 0.450)
    cosine = a @ b / np.linalg.norm(a) / np.linalg.norm(b)
    first, second = (np.broadcast_to(colour, PHOTO.shape) for colour in colours)
    assert sharpjax.lpips(first, second, tmp_path) == pytest.approx(15 * (2 - 2 * cosine), rel=1e-4)


def test_bad_input_is_named(narrow, tmp_path):
    (tmp_path / "vgg.pth").write_bytes(b"\x80\x02}.")
    for arguments, message in (
        ((NOISY, PHOTO[1:], narrow[0]), "two equal"),
        ((NOISY, PHOTO.astype("u1"), narrow[0]), "floats in 0..1"),
        ((NOISY, PHOTO, narrow[0] / "model.safetensors"), "no lin0"),
        ((NOISY, PHOTO, tmp_path / "vgg.pth"), "pickles"),
    ):
        with pytest.raises(sharpjax.SharpjaxError, match=message):
            sharpjax.lpips(*arguments)
