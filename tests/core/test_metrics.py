import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import sharpjax


# The expected values in the next two tests are the outputs of the fastmri package, version 0.3.0.
@pytest.mark.parametrize(
    ("kind", "lines", "rate", "seed", "bits"),
    [
        ("fastmri-random", 100, 4, 1, "2c02203a020bfd488190002020"),
        ("fastmri-random", 119, 8, 7, "810410000000017e00000008080900"),
        ("fastmri-equispaced", 100, 4, 1, "108210421043fc410841082100"),
        ("fastmri-equispaced", 119, 8, 7, "080080100100207e00400400800800"),
    ],
)
def test_masks_are_fastmris(kind, lines, rate, seed, bits):
    assert np.packbits(sharpjax.line_mask(lines, rate, kind, seed=seed)).tobytes().hex() == bits


def test_volume_scores_are_fastmris():
    random = np.random.RandomState(0)
    truth = random.rand(3, 20, 24) * np.array([1, 0.5, 0.1])[:, None, None]
    image = abs(truth + 0.05 * random.randn(*truth.shape))
    for unit in (1, 1e-6j):
        scores = sharpjax.score(unit * image, unit * truth, "fastmri")
        assert scores == pytest.approx((26.6964596, 0.81514137, 0.01528654), 1e-6)


def test_photo_scores_are_scikit_images():
    random = np.random.default_rng(0)
    truth = random.integers(256, size=(30, 33, 3), dtype=np.uint8)
    image = np.uint8((truth + random.normal(0, 20, truth.shape)).clip(0, 255))
    a, b = truth[2:-2, 2:-2], image[2:-2, 2:-2]
    ssim = structural_similarity(
        a, b, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
    )
    scores = sharpjax.score((image + 0.3) / 255, truth / 255, "photo", border=2)
    assert scores[:2] == pytest.approx((peak_signal_noise_ratio(a, b), ssim))
