"""Training and tuning from undersampled scans alone."""

import json
import shutil

import h5py
import jax
import numpy as np
import pytest
from golden import FIRST_SELF
from helpers import (
    SMALL,
    error,
    fft,
    head_kspace,
    ifft,
    lines,
    normal,
    ring_maps,
    rss,
    same_weights,
    sharpjax_command,
    tiny_prior,
)
from scipy.optimize import minimize

import sharpjax
from sharpjax._core.linalg import abs2, noise_like
from sharpjax.families.mask import MaskDegradation
from sharpjax.io.scans.header import Hints
from sharpjax.mri.training import corpus, packing
from sharpjax.mri.training.measurements import RawSlice, Strip, line_weights, split
from sharpjax.mri.training.pairs import measurement_loss
from sharpjax.priors.exact import GaussianPrior
from sharpjax.solvers.baselines.tv import TotalVariation
from sharpjax.training.loss import draw_level


def write_scans(folder, offset, target=None):
    """Two slices at 3x in fastMRI's layout, which can hold a reference as well."""
    folder.mkdir()
    mask = lines(40, 99) | (np.arange(40) % 3 == offset)
    with h5py.File(folder / "a.h5", "w") as file:
        file["kspace"] = np.stack([head_kspace(seed=offset + 3 * i) * mask for i in range(2)])
        if target is not None:
            file["reconstruction_rss"] = np.stack([target, target]).astype("f4")
    return folder


def test_the_weighted_loss_has_the_supervised_gradient_on_average():
    x, maps, key = normal(0, (6, 32)), ring_maps((6, 32), 3), jax.random.key(1)
    prior, noise = tiny_prior("mri", "paper"), 0.3 * normal(1, maps.shape)
    masks = np.stack([lines(32, 99, 4) | (np.arange(32) % 8 == offset) for offset in range(8)])
    full = fft(maps * x).astype("c8")
    slope = jax.jit(jax.grad(measurement_loss))

    def mean_gradient(weights, offsets):
        strips = [
            Strip(
                ifft(full * masks[0], (1,)),
                masks[0],
                ifft((full + n) * masks[i], (1,)),
                weights * masks[i],
                maps,
            )
            for i in offsets
            for n in (noise, -noise)
        ]
        return np.mean([flat(slope(prior, strip, key)) for strip in strips], 0)

    def flat(tree):
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)])

    def supervised(prior):
        level_key, noise_key = jax.random.split(key)
        M, sigma = sharpjax.MRI(masks[0], maps), draw_level(prior, level_key)
        s = M.adjoint(full + sigma * noise_like(noise_key, full))
        return abs2(prior.restore(s, MaskDegradation(1.0, M), sigma) - x).mean() / 0.05**2

    wanted, W = flat(jax.jit(jax.grad(supervised))(prior)), line_weights(masks)
    assert error(mean_gradient(W, range(8)), wanted) < 1e-4
    for weights, offsets in ((W**2, range(8)), (W**0, range(8)), (W, range(1, 8))):
        assert error(mean_gradient(weights, offsets), wanted) > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_split_is_a_partition_that_keeps_the_centre(seed):
    random = np.random.default_rng(seed)
    mask = (random.random((50, 50)[: 1 + seed % 2]) < 0.4) | lines(50, 99, 4)
    kept, held = split(mask, 0.4, random)
    assert (kept ^ held == mask).all()
    assert 0.2 < held.sum() / mask.sum() < 0.45
    assert kept[(25,) * mask.ndim]


def test_total_variation_reaches_the_minimum_that_scipy_finds(float64):
    maps, mask = ring_maps((6, 8), 2).astype("c16"), lines(8, 3, 2)
    y = mask * fft(maps * (np.indices((6, 8))[1] > 3) + 0.1 * normal(0, maps.shape, "c16"))

    def cost(x, rounding=0.0):
        jumps = sum(abs2(jax.numpy.roll(x, -1, axis) - x) for axis in (0, 1))
        return (
            abs2(sharpjax.MRI(mask, maps)(x) - y).sum() / 2
            + 0.05 * ((jumps + rounding**2) ** 0.5).sum()
        )

    smooth = jax.jit(jax.value_and_grad(lambda v: cost((v[:48] + 1j * v[48:]).reshape(6, 8), 1e-5)))
    v = minimize(smooth, np.zeros(96), jac=True, method="BFGS", options={"gtol": 1e-7}).x
    unscaled = GaussianPrior(np.zeros((6, 8), "c16"), np.eye(48), sharpjax.MaskFamily())
    solver = TotalVariation(1000, 5, 0.05, 0.0)
    x = sharpjax.solve(y, sharpjax.MRI(mask, maps), unscaled, jax.random.key(0), solver=solver)
    assert cost(x) <= cost((v[:48] + 1j * v[48:]).reshape(6, 8)) + 1e-6
    assert error(x.ravel(), v[:48] + 1j * v[48:]) < 1e-3


@pytest.mark.parametrize(
    ("how", "rounds"), [("pairs", 2), ("split", 1), ("pairs", 0), ("split", 0)]
)
@pytest.mark.slow
def test_references_in_the_files_change_nothing(tmp_path, how, rounds):
    priors = []
    for name, target in (("true", rss(head_kspace())), ("false", normal(0, (48, 40), "f4"))):
        first, second = (write_scans(tmp_path / f"{name}{i}", i, target) for i in (0, 1))
        way = ("--pairs", second) if how == "pairs" else ("--split",)
        command = ("train", "mri", first, *way, *SMALL, "-o", tmp_path / name)
        result = sharpjax_command(*command, steps=3, rounds=rounds, optimiser="adam")
        assert result.exit_code == 0, result.output
        priors.append(sharpjax.load_prior(tmp_path / name))
    assert same_weights(*priors)
    assert not same_weights(priors[0], tiny_prior("mri", priors[0].form))


def test_undersampled_scans_are_not_taken_for_references(tmp_path):
    result = sharpjax_command(
        "train", "mri", write_scans(tmp_path / "y", 0), "-o", tmp_path / "run"
    )
    assert "Add --split" in result.output
    assert not (tmp_path / "run").exists()


def test_maps_are_computed_once_and_again_if_the_cache_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder, prepare, calls = write_scans(tmp_path / "y", 0), corpus._prepare, []
    monkeypatch.setattr(corpus, "_prepare", lambda *a: calls.append(0) or prepare(*a))
    maps = corpus.raw_slices(folder, None, Hints())[0].maps
    min((tmp_path / "cache").rglob("*.npz")).write_bytes(b"PK")
    assert np.array_equal(corpus.raw_slices(folder, None, Hints())[0].maps, maps)
    assert len(calls) == 3


def test_a_cached_slice_keeps_its_samples_and_nearly_its_maps():
    shape = (320, 368)
    maps, masks = ring_maps(shape, 12), np.stack([lines(368, 4), lines(368, 5)])
    raw = RawSlice(normal(0, (2, 12, *shape)) * masks[:, None, None], maps, 0.1)
    packed = packing.pack_samples(raw)
    back = packing.samples(packed)
    assert np.array_equal(back.ys, raw.ys)
    assert error(back.maps, maps) < 1e-3
    assert sum(a.nbytes for a in packed.values()) < 8 * np.count_nonzero(raw.ys) + 2e6


@pytest.mark.slow
def test_tuning_on_held_out_lines_repairs_a_bad_strength(tmp_path):
    folder, bad = write_scans(tmp_path / "y", 0), tmp_path / "bad"
    description = json.loads((shutil.copytree(FIRST_SELF, bad) / "prior.json").read_text())
    description["defaults"]["fast"]["strength"] = 30
    (bad / "prior.json").write_text(json.dumps(description))

    def mistake(prior):
        image = sharpjax.reconstruct(folder / "a.h5", prior=prior, steps=4, slices="0").image
        return error(abs(image), rss(head_kspace()))

    assert "1 on held-out" in sharpjax_command("tune", bad, folder, steps=4, images=1).output
    assert sharpjax.load_prior(bad).defaults("fast")["strength"] == 30
    assert sharpjax.load_prior(tuned := tmp_path / "bad-tuned").defaults("fast")["strength"] < 10
    assert mistake(tuned) < 0.8 * mistake(bad)
