import jax
import numpy as np
import pytest
from helpers import error, fft, ifft, normal, ring_maps
from skimage.transform import resize

import sharpjax
from sharpjax.families.identity import Identity
from sharpjax.jobs.demo import head_image
from sharpjax.mri.joining import windows
from sharpjax.mri.series.joint import leading_component
from sharpjax.priors.series import SeriesPrior


@pytest.mark.parametrize("length", [8, 13, 32])
def test_windows_give_every_frame_once_and_away_from_their_ends(length):
    for count in (*range(2, 70), 300):
        spans = windows(count, length)
        assert [frame for _, kept in spans for frame in kept] == list(range(count))
        assert len({len(span) for span, _ in spans}) == 1
        for span, kept in spans:
            assert len(span) <= length
            assert span.start < kept.start or kept.start == span.start == 0
            assert span.stop > kept.stop or kept.stop == span.stop == count


def test_the_operator_of_frames_is_each_frames_own():
    maps, x = ring_maps((8, 6), 2), normal(0, (2, 8, 6))
    masks = [np.tile(np.arange(6) % 2 == 0, (8, 1)), normal(1, (8, 6), "f4") > 0]
    A = sharpjax.Stack.of([sharpjax.MRI(mask, maps) for mask in masks])
    assert error(A(x), [mask * fft(maps * one) for mask, one in zip(masks, x, strict=True)]) < 1e-5
    sharpjax.testing.check_operator(A, x)


def test_the_ghosts_of_a_changing_vessel_leave_the_average():
    maps, time = ring_maps((48, 48), 6), np.arange(11)[:, None]
    movie = np.repeat(resize(head_image(), (48, 48))[None], 11, 0) + 0j
    movie[:, 8:40, 22:25] = np.exp(1j * np.sin(2 * np.pi * time / 11))[..., None]
    mask = ((np.arange(48) + time) % 8 == 0)[:, None, None]
    frames = (fft(maps * movie[:, None]) * mask).astype(np.complex64)

    def ghosts(kspace):
        coils = ifft(kspace)
        return error(maps * np.sum(maps.conj() * coils, 0), coils)

    assert ghosts(leading_component(frames)) < 0.7 * ghosts(frames.sum(0) / mask.sum(0))


def test_echoes_are_denoised_together_and_keep_their_phase():
    ramp = np.linspace(-1, 1, 32)[None, :, None] * np.arange(12)[:, None, None] / 4
    echoes = (resize(head_image(), (32, 32)) * np.exp(1j * ramp)).astype(np.complex64)
    noisy = echoes + 0.02 * normal(2, echoes.shape)
    spatial = sharpjax.denoiser_prior(lambda x, sigma: x)
    prior = SeriesPrior(spatial, "echo")
    restored = jax.jit(lambda s: prior.restore(s, Identity(), 0.1))(noisy)
    assert error(restored, echoes) < 0.75 * error(noisy, echoes)


@pytest.mark.filterwarnings("ignore:the predicted")
def test_a_basis_gives_the_decay_without_amplifying_the_noise():
    head, times = resize(head_image(), (48, 48)), 15.0 * np.arange(1, 9)[:, None]
    basis = np.linalg.svd(np.exp(-times / np.geomspace(20, 500, 50)))[0][:, :3]
    echoes = head * np.exp(-times[..., None] / (50 + 50 * head))
    masks = (np.random.default_rng(0).random((8, 48)) < 0.12) | (abs(np.arange(48) - 23.5) < 3)
    y = fft(ring_maps((48, 48), 6) * echoes[:, None]) + 0.015 * normal(0, (8, 6, 48, 48))
    axes = "echo,coil,readout,phase"
    x = abs(sharpjax.reconstruct(y * masks[:, None, None], axes=axes, basis=basis).image)
    assert error(x, echoes) < 0.13
    assert x[:, head > 0.3].mean(1) == pytest.approx(echoes[:, head > 0.3].mean(1), rel=0.03)


@pytest.mark.parametrize("kind", ["time", "echo"])
def test_an_interleaved_recovery_through_zero_has_no_ghosts(kind):
    head, waits = resize(head_image(), (48, 48)), 200.0 * np.arange(1, 13)[:, None, None]
    movie = head * (1 - 2 * np.exp(-waits / (700 + 800 * head)))
    masks = (np.arange(48) + np.arange(12)[:, None]) % 4 == 0
    y = fft(ring_maps((48, 48), 6) * movie[:, None]) + 0.003 * normal(0, (12, 6, 48, 48))
    x = sharpjax.reconstruct(y * masks[:, None, None], axes=f"{kind},coil,readout,phase").image
    assert error(abs(x), abs(movie)) < 0.08
