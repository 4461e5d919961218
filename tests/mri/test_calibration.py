import jax
import numpy as np
import pytest
from helpers import error, head_kspace, lines, normal, read_cfl, ring_maps, rss, tool, write_cfl

import sharpjax
from sharpjax.mri.calibration.coils import strong_coils, whitening
from sharpjax.operators.kspace_noise import kspace_noise

FULL = head_kspace((75, 64), 6)
HEAD = rss(FULL) > 0.15


def agreement(a, b):
    return np.abs(np.sum(np.conj(a) * np.asarray(b), 0))[HEAD].min()


def test_espirit_agrees_with_sigpy():
    import sigpy.mri

    y = FULL * lines(64, 4, 24)
    theirs = sigpy.mri.app.EspiritCalib(y, crop=0, show_pbar=False).run()
    assert agreement(theirs, sharpjax.espirit(y)) > 0.998


def test_espirit_agrees_with_bart(tmp_path):
    y = FULL * lines(64, 4, 24)
    write_cfl(tmp_path / "y", y.transpose(1, 2, 0)[:, :, None])
    tool("bart", "ecalib", "-m1", tmp_path / "y", tmp_path / "maps")
    theirs = read_cfl(tmp_path / "maps").squeeze().transpose(2, 0, 1)
    assert agreement(theirs, sharpjax.espirit(y)) > 0.99


@pytest.mark.parametrize("centre", [8, 13, 24])
def test_espirit_finds_the_true_maps_from_few_lines(centre):
    assert agreement(ring_maps((75, 64), 6), sharpjax.espirit(FULL * lines(64, 5, centre))) > 0.98


def test_espirit_works_under_vmap_and_on_an_empty_slice():
    maps = jax.vmap(sharpjax.espirit)(np.stack([FULL * 1e-8, 0 * FULL]))
    assert agreement(sharpjax.espirit(FULL), maps[0]) > 0.9999
    assert np.isfinite(maps[1]).all()


def test_compression_keeps_what_the_svd_keeps():
    small, matrix, kept = sharpjax.compress_coils(FULL, 3)
    energy = np.linalg.svd(FULL.reshape(6, -1), compute_uv=False) ** 2
    assert kept == pytest.approx(energy[:3].sum() / energy.sum(), 1e-4)
    assert np.linalg.norm(small) ** 2 == pytest.approx(energy[:3].sum(), 1e-3)
    assert error(np.tensordot(matrix, FULL, 1), small) < 1e-5


def test_whitening_gives_equal_independent_noise():
    root = normal(0, (4, 6))
    covariance = root @ root.conj().T
    W = whitening(covariance)
    assert error(W @ covariance @ W.conj().T, np.eye(4) * np.trace(covariance) / 4) < 1e-4


@pytest.mark.parametrize("noise", [0.01, 0.05])
@pytest.mark.parametrize("rate", [1, 6])
def test_kspace_noise(noise, rate):
    y = head_kspace((128, 128), 4, noise) * lines(128, rate)
    assert kspace_noise(y) == pytest.approx(noise, 0.15)


@pytest.mark.parametrize("scale", [0, 1e-8, 1e6])
def test_the_noise_estimate_is_the_same_in_numpy_and_in_jax(scale):
    y = np.complex64(scale * head_kspace(noise=0.01) * lines(40))
    assert kspace_noise(y) == pytest.approx(
        float(kspace_noise(jax.numpy.asarray(y))), rel=1e-3, abs=0
    )


@pytest.mark.parametrize("sources", [0, 3, 10])
def test_coils_that_hold_only_noise_are_not_counted_as_strong(sources):
    signal = normal(0, (16, sources)) @ normal(1, (sources, 4000))
    assert strong_coils(signal + 0.1 * normal(2, (16, 4000)), 0.1) == sources


def test_two_sets_are_orthogonal_between_the_points_of_the_coarse_grid():
    folded = head_kspace((150, 200), 6)[:, ::2, ::2]
    first, second = np.asarray(sharpjax.espirit(folded, sets=2))
    assert second.any(0).mean() > 0.5
    assert abs(np.sum(first.conj() * second, 0)).max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_norm_of_sets_that_overlap_is_that_of_their_matrix(seed):
    maps = normal(seed, (2, 3, 4, 5))
    maps /= np.linalg.norm(maps, axis=1, keepdims=True)
    largest = np.linalg.norm(maps, 2, (0, 1)).max()
    A = sharpjax.MRI(np.ones(5, bool), maps)
    assert A.norm(maps[:, 0]) == pytest.approx(largest, 1e-5)
