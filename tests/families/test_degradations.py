import jax
import numpy as np
import pytest
from helpers import error, fft, ifft, normal, ring_maps
from scipy import ndimage

import sharpjax

KEY = jax.random.key(0)


def test_mask_family_is_the_papers_formula_with_unit_norm_maps():
    maps, x = ring_maps((9, 64), 3), normal(0, (9, 64))
    H = sharpjax.MaskFamily((0.7,)).draw(KEY, sharpjax.MRI(np.ones(64), 3 * maps))
    lossy = np.sum(maps.conj() * ifft(np.asarray(H.M.mask) * fft(maps * x)), 0)
    assert error(H(x), 0.3 * x + 0.7 * lossy) < 1e-5
    assert error(H.invert(H(x)), x) < 1e-4
    noise = 0.01 * normal(1, x.shape)
    assert error(H.invert(H(x) + noise, guess=x) - x, H.invert(noise)) < 0.15


def test_the_papers_family_has_eight_masks_that_cover_every_line():
    A = sharpjax.MRI(np.ones(320), np.ones((1, 4, 320), np.complex64))
    drawn = jax.vmap(lambda key: sharpjax.MaskFamily().draw(key, A).M.mask)(
        jax.random.split(KEY, 99)
    )
    masks = np.unique(drawn, axis=0)
    assert masks.sum(1).tolist() == [54] * 8
    assert masks.any(0).all()
    assert np.flatnonzero(masks.all(0)).tolist() == list(range(152, 168))


def test_blur_family_is_a_31_by_31_gaussian_of_width_3():
    x = normal(0, (40, 37, 3), "f4")
    H = sharpjax.BlurFamily((0.6,)).draw(KEY, None)
    blurred = ndimage.gaussian_filter(x, 3, mode="wrap", radius=15, axes=(0, 1))
    assert error(H(x), 0.4 * x + 0.6 * blurred) < 1e-5
    assert error(H.invert(H(x)), x) < 1e-5


def test_i2sb_schedule_is_symmetric_and_close_to_linear():
    alphas = np.array(sharpjax.i2sb_alphas())
    assert (len(alphas), alphas[499], alphas[-1]) == (1000, 0.5, 1)
    assert np.allclose(alphas[:-1] + alphas[-2::-1], 1, atol=2e-6)
    assert 0.01 < np.abs(alphas - np.arange(1, 1001) / 1000).max() < 0.05


@pytest.mark.parametrize("kind", ["uniform", "random"])
@pytest.mark.parametrize(("rate", "true_rate"), [(4, 3.1), (6, 4.5), (8, 5.9)])
def test_the_papers_masks_have_its_true_rates(kind, rate, true_rate):
    mask = sharpjax.line_mask(320, rate, kind)
    assert 1 / mask.mean() == pytest.approx(true_rate, abs=0.1)
    assert mask[152:168].all()


def test_a_centre_too_large_for_the_rate_names_both():
    with pytest.raises(sharpjax.SharpjaxError, match=r"0\.3 .* 8"):
        sharpjax.line_mask(320, 8, "fastmri-random", centre_fraction=0.3)
