import nibabel
import numpy as np
import pytest
from helpers import error, sharpjax_command

import sharpjax
from sharpjax.jobs.demo import head_image
from sharpjax.mri.training import patterns
from sharpjax.mri.training.domain import Scans
from sharpjax.mri.training.patches import planes_of
from sharpjax.mri.training.problems import ScanProblems
from sharpjax.training.settings import Settings
from sharpjax.training.state import fresh, resume, save, untrained
from sharpjax.training.through_solver import LEARNED


def test_drawn_problems_are_wide_and_their_data_is_of_their_truth():
    problems = ScanProblems([planes_of(head_image(), level=1)], [], (16, 64))
    cases = [problems(np.random.default_rng([5, step]), step) for step in range(80)]
    assert {case.y.shape for case in cases} == {(8, 16, 64), (8, 32, 32)}
    assert {int(case.A.maps.any((1, 2)).sum()) for case in cases} >= {1, 4, 8}
    assert min(case.noise for case in cases) < 0.003 < 0.08 < max(case.noise for case in cases)
    for y, A, noise, truth, _ in cases:
        spectrum = np.fft.fft2(np.fft.ifftshift(A.maps * truth, (1, 2)), norm="ortho")
        left = (y - np.fft.fftshift(spectrum, (1, 2))) * A.mask
        count = 2 * np.count_nonzero(y)
        assert np.linalg.norm(left) < 1.6 * noise * count**0.5 + 0.1 * np.linalg.norm(truth)


@pytest.mark.parametrize("rate", [2, 5, 10])
def test_patterns_have_about_the_rate_asked_for(rate):
    random = np.random.default_rng(rate)
    shares = [patterns.lines(random, 160, rate).mean() for _ in range(50)]
    shares += [(patterns.plane(random, 48, rate) > 0).mean() for _ in range(50)]
    assert 0.8 / rate < np.median(shares) < 1 / rate + 0.12


@pytest.mark.slow
@pytest.mark.parametrize("form", ["informed", "denoiser"])
def test_the_command_learns_the_schedule_with_the_weights(tmp_path, form):
    nibabel.save(nibabel.Nifti1Image(head_image()[..., None], np.eye(4)), tmp_path / "a.nii")
    words = ("train", "mri", tmp_path, "-o", tmp_path / "run", "--through-solver", "--patch", 8, 16)
    small = {"widths": 4, "blocks": 1, "batch": 1, "accumulate": 1, "unroll": 2, "longest": 4}
    assert sharpjax_command(*words, steps=3, learning_rate=0.1, form=form, **small).exit_code == 0
    prior = sharpjax.load_prior(tmp_path / "run")
    changes = [
        prior.defaults("fast")[name] / Scans.settling[name] - 1
        for name in LEARNED
        if name in Scans.settling
    ]
    assert 0 < np.median(np.abs(changes)) < 0.2
    assert sharpjax.FastShaRP().tuned(prior).steps is None


@pytest.mark.slow
def test_the_schedule_is_resumed_exactly(tmp_path):
    settings = Settings("mri", widths=(4,), blocks=(1,), through_solver=True)
    prior = untrained(settings, Scans())
    state = fresh(prior, settings)
    state = state._replace(average={name: w + 0.123456 for name, w in state.weights.items()})
    save(tmp_path, prior, settings, 5, state)
    step, again = resume(tmp_path, settings, prior)
    assert step == 5
    for before, after in zip(state[:2], again[:2], strict=True):
        assert before.keys() == after.keys()
        assert all(np.array_equal(before[name], after[name]) for name in before)
    stored = sharpjax.load_prior(tmp_path).defaults("fast")["decay"]
    assert error(stored, Scans.settling["decay"] * np.exp(0.123456)) < 1e-3
