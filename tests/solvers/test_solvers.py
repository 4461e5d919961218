import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import dense, error, head_kspace, lines, normal, psnr, ring_maps, rss, tiny_prior

import sharpjax
from sharpjax._core.linalg import noise_like
from sharpjax._core.pytree import pytree, static
from sharpjax.priors.base import Prior
from sharpjax.solvers import loop
from sharpjax.solvers.sharp import Rule

KEY = jax.random.key(0)
FULL, MASK = head_kspace((64, 56), 6), lines(56, 4, 12)
Y, A = FULL * MASK, sharpjax.MRI(MASK, ring_maps((64, 56), 6))


def test_algorithm_1_against_a_numpy_loop(float64):
    shape, steps, draws, gamma, tau, sigma = (3, 16), 6, 3, 0.4, 0.02, 0.2
    A = sharpjax.MRI(lines(16, 3, 2), ring_maps(shape, 2).astype(complex))
    y, mean, root = (
        A(normal(0, shape, complex)),
        normal(1, shape, complex),
        normal(2, (48, 48), complex),
    )
    family, cov = sharpjax.MaskFamily((0.3, 0.8)), root @ root.conj().T / 96
    matrix = dense(jax.jit(A.__call__), mean)
    x = matrix.conj().T @ y.ravel()
    for step_key in jax.random.split(KEY, steps):
        grad = matrix.conj().T @ (matrix @ x - y.ravel())
        for family_key, noise_key in map(jax.random.split, jax.random.split(step_key, draws)):
            H = dense(family.draw(family_key, A), mean)
            s = H @ x + sigma * np.ravel(noise_like(noise_key, mean))
            gain = cov @ H.conj().T @ np.linalg.inv(H @ cov @ H.conj().T + sigma**2 * np.eye(48))
            R = mean.ravel() + gain @ (s - H @ mean.ravel())
            grad += tau / sigma**2 * H.conj().T @ H @ (x - R) / draws
        x = x - gamma * grad
    solver = sharpjax.ShaRP(steps, draws, gamma, tau, sigma)
    ours = sharpjax.solve(y, A, sharpjax.GaussianPrior(mean, cov, family), KEY, solver=solver)
    assert error(ours.ravel(), x) < 1e-6


def test_algorithm_1_anneals_sigma_geometrically_unless_it_is_given(float64):
    mean = normal(1, (3, 16), complex)
    A = sharpjax.MRI(lines(16, 3, 2), ring_maps(mean.shape, 2).astype(complex))
    prior = sharpjax.GaussianPrior(mean, 0.01 * np.eye(48), sharpjax.MaskFamily((0.5,)))

    def solved(first, sigma=None):
        solver = sharpjax.ShaRP(5, sigma=sigma, rule=Rule(0.02, 0.0, first_level=first))
        return sharpjax.solve(A(2j * mean), A, prior, KEY, solver=solver, noise=0.01)

    assert error(solved(0.32), solved(None, 0.5 * np.array([0.32, 0.16, 0.08, 0.04, 0.02]))) < 1e-6
    assert error(solved(0.32), solved(None)) > 1e-3
    assert error(solved(0.01), solved(None)) < 1e-6
    assert error(solved(0.32, 0.03), solved(None, 0.03)) < 1e-6


def test_complex_noise_has_unit_variance_in_each_component():
    noise = noise_like(KEY, jnp.zeros(40000, jnp.complex64))
    assert np.allclose([noise.real.std(), noise.imag.std()], 1, atol=0.02)


@pytest.mark.parametrize("solver", [None, sharpjax.ShaRP()], ids=["fast", "algorithm 1"])
def test_solvers_beat_zero_filling_and_trace_their_steps(solver, mri_prior):
    result = sharpjax.run(Y, A, mri_prior, KEY, solver=solver, reference=rss(FULL))
    assert psnr(result.image, rss(FULL)) > psnr(rss(Y), rss(FULL)) + 4
    assert result.trace.psnr[-1] == pytest.approx(psnr(result.image, rss(FULL)), abs=0.01)
    assert result.trace.residual[-1] < result.trace.residual[0]


def test_keys_units_and_recompilation(mri_prior):
    x = sharpjax.solve(Y, A, mri_prior, KEY, strength=1.0)
    compiled = loop.drive._cache_size()
    assert np.array_equal(x, sharpjax.solve(Y, A, mri_prior, KEY))
    assert 0 < error(sharpjax.solve(Y, A, mri_prior, jax.random.key(1)), x) < 0.05
    for factor in (1e-8, 1e6):
        assert error(sharpjax.solve(Y * factor, A, mri_prior, KEY) / factor, x) < 1e-3
    tripled = sharpjax.MRI(MASK, A.maps * np.complex64(3j))
    assert error(3 * abs(sharpjax.solve(Y, tripled, mri_prior, KEY)), abs(x)) < 0.02
    assert error(sharpjax.solve(FULL, A, mri_prior, KEY), x) < 1e-5
    assert not sharpjax.solve(0 * Y, A, mri_prior, KEY).any()
    other = sharpjax.MRI(lines(56, 2), A.maps[::-1])
    sharpjax.solve(FULL[::-1] * other.mask, other, mri_prior, KEY, strength=1.5)
    assert loop.drive._cache_size() == compiled


def test_vmap_equals_a_loop(mri_prior):
    As = sharpjax.MRI(np.stack([MASK, lines(56, 3)]), np.stack([A.maps, A.maps]))
    ys, keys = np.stack([Y, 5 * FULL * As.mask[1]]), jax.random.split(KEY)
    together = jax.vmap(sharpjax.solve, (0, 0, None, 0))(ys, As, mri_prior, keys)
    for i in range(2):
        alone = sharpjax.solve(ys[i], sharpjax.MRI(As.mask[i], As.maps[i]), mri_prior, keys[i])
        assert error(together[i], alone) < 1e-3


@pytree
class Spy(Prior):
    family: object
    seen: object = static()

    def restore(self, s, H, sigma, *, guess=None, key=None):
        jax.debug.callback(self.seen, H.M.mask, H.alpha, jnp.std((s - H(guess)).real) / sigma)
        return guess


def test_the_default_solver_hands_the_prior_fresh_degradations_and_noise():
    calls = []
    spy = Spy(sharpjax.MaskFamily(), lambda *values: calls.append(values))
    sharpjax.solve(Y, A, spy, KEY).block_until_ready()
    masks, alphas, shares = map(np.array, zip(*calls, strict=True))
    assert len(np.unique(masks, axis=0)) > 4
    assert np.all(alphas == 0.5)
    injection = sharpjax.FastShaRP().tuned(spy).injection
    assert np.all((shares > 0.9 * injection) & (shares < 2 * injection))
    assert shares[0] > 1.2 * shares[-1]


@pytest.mark.parametrize("form", ["informed", "paper"])
def test_only_the_informed_network_looks_at_the_mask(form):
    prior, s = tiny_prior("mri", form), normal(0, (64, 56))
    H = prior.family.draw(KEY, A)
    other = dataclasses.replace(H, M=A)
    restore = jax.jit(lambda H: prior.restore(s, H, 0.02))
    assert np.array_equal(restore(H), restore(other)) == (form == "paper")


def test_inpainting_through_a_function(photo_prior):
    truth = pytest.importorskip("skimage.data").astronaut()[100:148, 200:248] / np.float32(255)
    kept = normal(0, (48, 48, 1), "f4") > 0
    A = sharpjax.linear_operator(lambda x, kept: x * kept, truth, kept)
    with pytest.raises(sharpjax.SharpjaxError, match="noise="):
        sharpjax.solve(A(truth), A, photo_prior, KEY)
    x = sharpjax.solve(A(truth), A, photo_prior, KEY, noise=0.0, solver=sharpjax.FastShaRP(40))
    assert psnr(x, truth) > 28


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[:, :-1]}, r"\(6, 63, 56\).*\(6, 64, 56\)"),
        ({"y": Y * np.nan}, "NaN"),
        ({"A": sharpjax.MRI(MASK[:-1], A.maps)}, "mask has shape"),
        ({"prior_params": "mri"}, "load_prior"),
        ({"prior_params": tiny_prior("photo")}, "for MRI use"),
        ({"noise": -1.0}, "noise is -1"),
        ({"strength": 0.0}, "strength is 0"),
        ({"solver": sharpjax.ShaRP(30, gamma=50.0)}, "diverged"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"y": Y, "A": A, "prior_params": tiny_prior("mri"), "key": KEY} | change
    with pytest.raises(sharpjax.SharpjaxError, match=message):
        sharpjax.solve(**arguments)
