"""The denoiser and the end-to-end networks."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
import skimage.data
from flax import nnx
from helpers import (
    error,
    fft,
    head_kspace,
    ifft,
    lines,
    normal,
    psnr,
    ring_maps,
    rss,
    sharpjax_command,
)
from scipy.special import softmax
from skimage.metrics import structural_similarity

import sharpjax
from sharpjax.mri.training.end_to_end import ssim
from sharpjax.priors.networks.swinir import SwinBlock
from sharpjax.priors.networks.varnet import VarNet
from sharpjax.priors.networks.weights import weights_of, with_weights

KEY, WEIGHTS = jax.random.key(0), Path(__file__).parents[2] / "experiments" / "paper" / "weights"
FULL, MASK = head_kspace((160, 160), 8), sharpjax.line_mask(160, 8)
A = sharpjax.MRI(MASK, ring_maps((160, 160), 8))


def test_the_ssim_of_the_loss_is_scikit_images():
    a = abs(normal(0, (20, 31), "f4"))
    b = a + 0.5 * normal(1, a.shape, "f4")
    assert ssim(a, b, 1.5) == pytest.approx(structural_similarity(a, b, data_range=1.5), abs=1e-5)


@pytest.mark.parametrize("shift", [0, 4])
def test_window_attention_against_attention_over_all_pixels(shift):
    block = SwinBlock(4, 2, shift, nnx.Rngs(0))
    shapes = enumerate(weights_of(block).items())
    w = {name: 0.3 * normal(i, weight.shape, "f4") for i, (name, weight) in shapes}
    x, (rows, columns) = normal(9, (16 * 24, 4), "f4"), np.indices((16, 24)).reshape(2, -1)
    q, k, v = (x @ w["qkv-kernel"] + w["qkv-bias"]).reshape(-1, 3, 2, 2).transpose(1, 2, 0, 3)
    window = (rows + shift) // 8 * 10 + (columns + shift) // 8
    down, across = (np.clip(a[:, None] - a + 7, 0, 14) for a in (rows, columns))
    logits = q @ k.swapaxes(1, 2) / 2**0.5 + 8 * w["embedded_positions"][:, down, across]
    mixed = softmax(np.where(window[:, None] == window, logits, -np.inf), -1) @ v
    expected = mixed.swapaxes(0, 1).reshape(-1, 4) @ w["projection-kernel"] + w["projection-bias"]
    ours = jax.jit(SwinBlock.attend)(with_weights(block, w), x.reshape(1, 16, 24, 4))
    assert error(ours.reshape(-1, 4), expected) < 1e-5


def test_varnet_against_its_recursion_in_k_space():
    network, y, told = VarNet(2, (4,), (1,), nnx.Rngs(0)), FULL * MASK, np.zeros(2, "f4")
    weights = {k: 30 * v if "tail" in k else v for k, v in weights_of(network).items()}
    network = with_weights(network, weights | {"rates": np.float32([0.5, 1.5])})
    x, maps = map(np.asarray, jax.jit(VarNet.__call__)(network, ifft(y), A, True, told))
    k, unet = y, jax.jit(lambda cascade, features: cascade(features, told))
    for rate, cascade in zip((0.5, 1.5), network.cascades, strict=True):
        image = np.sum(maps.conj() * ifft(k), 0)
        out = np.asarray(unet(cascade, 2 * np.stack([image.real, image.imag], -1)[None]))
        k = k - rate * MASK * (k - y) - fft(maps * (out[..., 0] + 1j * out[..., 1]) / 4)
    assert error(x, np.sum(maps.conj() * ifft(k), 0)) < 1e-4
    assert error(x, np.sum(maps.conj() * ifft(y), 0)) > 0.01
    assert np.allclose(np.linalg.norm(maps, axis=0)[rss(FULL) > 0.2], 1, atol=0.01)


@pytest.mark.parametrize(
    ("name", "network"),
    [("varnet", "varnet"), ("swinir", "swinir"), ("spicer", "spicer"), ("dds", "mri-denoiser")],
)
def test_trained_networks_beat_zero_filling_in_any_units(name, network):
    prior, truth = sharpjax.load_prior(WEIGHTS / network), rss(FULL)
    x = sharpjax.solve(FULL, A, prior, KEY, solver=name, noise=0.002)
    assert psnr(x, truth) > psnr(rss(FULL * MASK), truth) + 1
    assert error(x, truth) < error(A.adjoint(FULL), truth)
    turned = sharpjax.MRI(MASK, A.maps * np.complex64(2))
    scaled = sharpjax.solve(100 * FULL, turned, prior, KEY, solver=name, noise=0.2)
    assert error(scaled / 50, x) < 1e-3


def test_the_photo_denoiser_takes_grey_pictures_and_refuses_scans():
    prior = sharpjax.load_prior(WEIGHTS / "photo-denoiser")
    truth = skimage.data.camera()[100:148, 200:248, None] / np.float32(255)
    noisy, identity = truth + 0.1 * normal(0, truth.shape, "f4"), sharpjax.Blur(np.ones((1, 1)))
    assert psnr(jax.jit(prior.denoise)(noisy, identity, 0.1), truth) > psnr(noisy, truth) + 6
    with pytest.raises(sharpjax.SharpjaxError, match="for MRI use"):
        sharpjax.solve(FULL, A, prior, KEY, solver="dpir")


def test_end_to_end_networks_say_what_they_cannot_do():
    prior = sharpjax.load_prior(WEIGHTS / "swinir")
    for operator, name, message in (
        (A, "fast", "use the method swinir"),
        (A, "varnet", "network of its own"),
        (dataclasses.replace(A, mask=np.ones((160, 160))), "swinir", "whole lines"),
        (dataclasses.replace(A, maps=np.stack([A.maps] * 2)), "swinir", "sets=1"),
    ):
        with pytest.raises(sharpjax.SharpjaxError, match=message):
            sharpjax.solve(FULL, operator, prior, KEY, solver=name)


@pytest.mark.parametrize("method", ["grappa", "dpir"])
def test_the_command_takes_a_method(tmp_path, method):
    full = head_kspace()
    np.save(tmp_path / "y.npy", y := full * lines(40))
    done = sharpjax_command("mri", tmp_path / "y.npy", "-o", tmp_path / "x.npy", method=method)
    assert done.exit_code == 0, done.output
    assert psnr(np.load(tmp_path / "x.npy"), rss(full)) > psnr(rss(y), rss(full)) + 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("photo", "--network", "swinir"), "is for mri"),
        (("mri", "--network", "spicer"), "add --pairs"),
        (("mri", "--network", "varnet", "--form", "paper"), "Drop --form"),
        (("mri", "--form", "end-to-end"), "networks are varnet"),
    ],
)
def test_training_refuses_what_does_not_fit(tmp_path, words, message):
    done = sharpjax_command("train", words[0], tmp_path, "-o", tmp_path / "run", *words[1:])
    assert done.exit_code == 1
    assert message in done.output
