"""Training on arrays, with a network of the user's own."""

import jax
import numpy as np
import pytest
from flax import linen, nnx
from helpers import error, lines, normal, ring_maps, same_weights

import sharpjax
from sharpjax.jobs.demo import head_image
from sharpjax.jobs.priors.training import settle

IMAGES = np.complex64([head_image()[n : n + 16, n : n + 24] for n in range(60, 160, 5)])


class Small(nnx.Module):
    def __init__(self, inputs, outputs, rngs):
        self.first, self.last = (
            nnx.Conv(inputs, 8, (3, 3), rngs=rngs),
            nnx.Conv(8, outputs, (3, 3), rngs=rngs),
        )

    def __call__(self, x):
        return 0.1 * self.last(nnx.relu(self.first(x)))


@pytest.mark.parametrize(
    "network", [Small, linen.Conv(2, (3, 3), kernel_init=linen.initializers.zeros)]
)
def test_her_network_learns_and_is_saved(tmp_path, network):
    prior = sharpjax.train(1e-4 * IMAGES, network, steps=150, learning_rate=0.02)
    noisy = IMAGES[3] + 0.05 * normal(0, IMAGES[3].shape)
    assert error(prior.denoise(noisy, None, 0.05), IMAGES[3]) < 0.8 * error(noisy, IMAGES[3])
    sharpjax.save_prior(prior, tmp_path)
    assert same_weights(sharpjax.load_prior(tmp_path, network), prior)
    with pytest.raises(sharpjax.SharpjaxError, match="network of your own"):
        sharpjax.load_prior(tmp_path)


@pytest.mark.slow
def test_training_through_her_operator_improves_its_solve():
    A = sharpjax.MRI(lines(24, 3, 4), ring_maps((16, 24), 2))
    y = A(IMAGES[3]) + 0.02 * normal(0, (2, 16, 24))
    priors = (
        sharpjax.train(IMAGES, Small, A=A, noise=0.02, steps=n, learning_rate=0.02)
        for n in (1, 150)
    )
    before, after = (
        error(sharpjax.solve(y, A, p, jax.random.key(0), noise=0.02), IMAGES[3]) for p in priors
    )
    assert after < 0.85 * before


def test_a_network_of_the_wrong_shape_is_told_the_right_one():
    with pytest.raises(sharpjax.SharpjaxError, match=r"width, 7\) to \(batch, height, width, 2"):
        sharpjax.train(IMAGES, Small(3, 2, nnx.Rngs(0)))


@pytest.mark.parametrize("domain", ["mri", "photo"])
def test_a_plain_run_makes_the_kind_of_prior_that_is_shipped(tmp_path, domain):
    plain, shipped = settle({"domain": domain}, tmp_path, None), sharpjax.load_prior(domain)
    assert plain.through_solver and plain.levels == shipped.levels
    assert (plain.widths, plain.blocks) == (shipped.network.widths, shipped.network.blocks)
