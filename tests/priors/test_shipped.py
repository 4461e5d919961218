"""The shipped weights really restore, and a prior's settings are checked."""

import jax
import numpy as np
import pytest
import skimage.data
from helpers import error, normal
from scipy import ndimage

import sharpjax
from sharpjax.jobs.demo import head_image
from sharpjax.priors import store

HEAD = np.complex64(head_image()[64:160, 64:160] * np.exp(1j * np.linspace(0, 2, 96)))
PHOTO = np.float32(skimage.data.astronaut()[60:156, 170:266] / 255)


@pytest.mark.parametrize("name", sorted(p.name for p in store.SHIPPED.iterdir() if p.is_dir()))
def test_each_shipped_prior_beats_the_best_blur(name):
    prior = sharpjax.load_prior(name)
    x = HEAD if prior.domain == "mri" else PHOTO
    H = prior.family.draw(jax.random.key(0), None)
    s = H(x) + 0.03 * normal(0, x.shape, x.dtype)
    blurs = (ndimage.gaussian_filter(H.invert(s), w, axes=(0, 1)) for w in (0.5, 0.7, 1, 1.4))
    assert error(prior.restore(s, H, 0.03), x) < 0.9 * min(error(blur, x) for blur in blurs)


def test_denoising_follows_the_units(mri_prior):
    noisy, denoise = HEAD + 0.05 * normal(0, HEAD.shape), jax.jit(mri_prior.denoise)
    assert error(1e5 * denoise(1e-5 * noisy, None, 5e-7), denoise(noisy, None, 0.05)) < 1e-4


def test_a_denoiser_that_drops_the_phase_is_refused():
    prior = sharpjax.denoiser_prior(lambda x, sigma: abs(x))
    with pytest.raises(sharpjax.SharpjaxError, match="loses the phase"):
        prior.denoise(HEAD, None, 0.1)


@pytest.mark.parametrize(
    ("solver", "settings", "words"),
    [
        ("fast", {"momentun": 0.1}, "'momentum'"),
        ("fsat", {}, "'fast'"),
        ("sharp", {"tau": "1"}, "number"),
        ("dpir", {"stepz": 1}, "'steps'"),
    ],
)
def test_a_misspelt_setting_is_refused(mri_prior, solver, settings, words):
    with pytest.raises(sharpjax.SharpjaxError, match=words):
        prior = mri_prior.with_defaults(solver, settings)
        sharpjax.method(solver).tuned(prior)
