"""EPI, bipolar echoes, spin-echo trains and receiver gain, from simulated scanner files."""

import json

import nibabel
import numpy as np
import pytest
from helpers import error, fft, head_kspace, ifft, rss
from scan_files import header, readout, scan_of, write_mrd

import sharpjax
from sharpjax.mri.corrections.receiver import equal_gain

K, X = head_kspace((48, 40), noise=1e-4), (np.arange(48) - 24) / 48
EPI = header((48, 40, 1), trajectory="epi")
DELAY = 0.4 + 5 * X


def echo(samples, backwards, phase, flags=(), **counters):
    samples = fft(ifft(samples, (1,)) * np.exp(1j * phase), (1,))
    head = {"center_sample": 24 - backwards}
    return readout(samples[:, :: 1 - 2 * backwards], [*flags, *[22] * backwards], head, **counters)


def train(lines, navigated, phase=DELAY, k=K, **counters):
    lines = [20] * 3 * navigated + list(lines)
    return [
        echo(
            k[..., line],
            n % 2,
            phase * (n % 2 - 0.5),
            [24] * (n < 3 * navigated),
            line=line,
            **counters,
        )
        for n, line in enumerate(lines)
    ]


@pytest.mark.parametrize("navigated", [True, False])
def test_odd_and_even_lines_are_matched(tmp_path, navigated):
    scan = scan_of(write_mrd(tmp_path / "a.h5", EPI, train(range(40), navigated)))
    assert error(rss(scan.kspace()), rss(K)) < 0.01


def test_each_segment_and_repetition_has_its_own_navigators(tmp_path):
    content = []
    for repetition, segment in np.ndindex(2, 2):
        phase = 0.4 + (3 + segment + 2 * repetition) * X
        content += train(range(segment, 40, 2), True, phase, segment=segment, repetition=repetition)
    scan = scan_of(write_mrd(tmp_path / "a.h5", EPI, content))
    assert all(error(rss(scan.kspace(0, frame)), rss(K)) < 0.01 for frame in range(2))


def test_repetitions_stay_apart_and_share_their_maps(tmp_path):
    content = [readout(K[..., j], [20], line=j) for j in range(10, 30)]
    content += [one for n in range(3) for one in train(range(6, 40, 2), True, repetition=n)]
    path = write_mrd(tmp_path / "a.h5", EPI, content)
    first, *others = sharpjax.problems(path)
    assert len(others) == 2 and all(other.A.maps is first.A.maps for other in others)
    assert len(list(sharpjax.problems(path, coupling=True))) == 1


def test_samples_on_the_ramps_are_regridded_and_the_sidecar_has_the_spacing(tmp_path):
    times = {
        "rampUpTime": 100,
        "flatTopTime": 300,
        "rampDownTime": 100,
        "acqDelayTime": 0,
        "numSamples": 80,
    }
    told = "".join(
        f"<userParameterLong><name>{k}</name><value>{v}</value></userParameterLong>"
        for k, v in times.items()
    )
    told += "<userParameterDouble><name>dwellTime</name><value>6.25</value></userParameterDouble>"
    xml = header(
        (48, 40, 1),
        trajectory="epi",
        extra=f"<trajectoryDescription><identifier>ConventionalEPI</identifier>{told}</trajectoryDescription>",
    )
    xml = xml.replace(
        "<userParameters>",
        "<sequenceParameters><echo_spacing>0.5</echo_spacing></sequenceParameters><userParameters>",
    )
    t = (np.arange(80) + 0.5) * 6.25
    area = (
        np.where(t < 100, t**2 / 200, np.where(t > 400, 400 - (500 - t) ** 2 / 200, t - 50)) - 200
    )
    lines = (
        np.einsum(
            "cxy,nx->cny",
            ifft(K, (1,)),
            np.exp(-2j * np.pi * np.outer(23.5 * area / area.max(), X)),
        )
        / 48**0.5
    )
    content = [readout(lines[:, :: 1 - 2 * (j % 2), j], [22] * (j % 2), line=j) for j in range(40)]
    result = sharpjax.reconstruct(write_mrd(tmp_path / "a.h5", xml, content), tmp_path / "x.nii")
    assert error(abs(result.image), rss(K)) < 0.05
    sidecar = json.loads((tmp_path / "x.json").read_text())
    assert (sidecar["EffectiveEchoSpacing"], sidecar["PhaseEncodingDirection"][0]) == (0.0005, "j")
    assert nibabel.load(tmp_path / "x.nii").shape == (48, 40, 1)


def test_bipolar_echoes_keep_the_fields_phase_and_lose_the_delays(tmp_path):
    field = 0.3 + 2 * X
    content = [
        echo(K[..., j], n % 2, n * field + n % 2 * DELAY, line=j, contrast=n)
        for j in range(40)
        for n in range(4)
    ]
    scan = scan_of(write_mrd(tmp_path / "a.h5", header((48, 40, 1)), content))
    for n in range(4):
        assert error(ifft(scan.kspace(0, n)), ifft(K) * np.exp(1j * n * field)[:, None]) < 0.01


def test_a_spin_echo_trains_correction_lines_are_applied(tmp_path):
    phases = [0.9 + 2 * X, -0.5 * X, 0 * X, 0.6 + 0 * X]
    content = [
        echo(K[..., 20], 0, phase, [24], line=20, segment=n) for n, phase in enumerate(phases)
    ]
    content += [echo(K[..., j], 0, phases[j // 10], line=j, segment=j // 10) for j in range(40)]
    assert (
        error(scan_of(write_mrd(tmp_path / "a.h5", header((48, 40, 1)), content)).kspace(), K)
        < 1e-3
    )


def test_switched_gain_is_undone_coil_by_coil():
    gains, low = np.array([8, 7 + 1j, 9, 8j]), abs(np.arange(40) - 20) < 3
    scan = sharpjax.read(K / np.where(low, gains[:, None, None], 1)).with_heads(attenuated=low)
    assert (
        error(equal_gain(scan.replace(protocol=scan.protocol._replace(gains=gains))).kspace(), K)
        < 1e-6
    )
    with pytest.raises(sharpjax.SharpjaxError, match="lacks the factors"):
        equal_gain(scan)


@pytest.mark.parametrize("name", ["vendor/ve11_epi_2coil.dat", "pulseq/epi.dat"])
def test_real_epi_is_like_its_reference(data, name):
    x = abs(sharpjax.reconstruct(data / name).image)
    reference = np.load(next((data / name).parent.glob("*epi_reference.npy")))
    views = [
        np.roll(np.rot90(a, k), (i, j), (0, 1))
        for a in (x, x.T)
        for k in range(4)
        for i in (0, 1)
        for j in (0, 1)
    ]
    assert max(np.corrcoef(view.ravel(), reference.ravel())[0, 1] for view in views) > 0.97
