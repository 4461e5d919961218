"""Theorem 1 and its consequences, with priors whose MMSE estimate is exact."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from helpers import dense, error, lines, normal, ring_maps

import sharpjax
from sharpjax._core.linalg import noise_like
from sharpjax.families.lines import centre_block, comb
from sharpjax.families.mask import MaskDegradation

pytestmark = pytest.mark.usefixtures("float64")
KEY, SIGMA, TAU, ALPHAS = jax.random.key(0), 0.3, 0.7, (0.4, 0.9)
FAMILIES = ["mask", "multi-coil", "blur"]


def setting(kind):
    """An operator, a family, every H in the family, and an image."""
    if kind == "blur":
        family, A = sharpjax.BlurFamily(ALPHAS, 1.0, 5), sharpjax.Blur(np.ones((1, 2)) / 2, True)
        return A, family, [family.draw(KEY, A, a) for a in ALPHAS], normal(0, (4, 4, 1), float)
    maps = (
        ring_maps((1, 16), 3).astype(complex)
        if kind == "multi-coil"
        else np.ones((1, 1, 16), complex)
    )
    maps /= np.linalg.norm(maps, axis=0)
    masks = [centre_block(16, 1) | comb(16, 8, offset) for offset in range(8)]
    every = [MaskDegradation(a, sharpjax.MRI(mask, maps)) for a in ALPHAS for mask in masks]
    A = sharpjax.MRI(lines(16, 2, 2), maps)
    return A, sharpjax.MaskFamily(ALPHAS), every, normal(0, (1, 16), complex)


def gaussian(x, family, seed=1):
    root = normal(seed, (x.size, x.size), x.dtype)
    cov = root @ root.conj().T / (4 * x.size) + 0.05 * np.eye(x.size)
    return sharpjax.GaussianPrior(0.4 * normal(seed + 1, x.shape, x.dtype), cov, family)


def mixture(x, family):
    parts = [gaussian(x, family, seed) for seed in (1, 3, 5)]
    means, covs = np.stack([p.mean for p in parts]), np.stack([p.covariance for p in parts])
    return sharpjax.GaussianMixturePrior(np.array([0.5, 0.3, 0.2]), means, covs, family)


def matrices(every, x):
    basis = np.eye(x.size, dtype=x.dtype).reshape(-1, *x.shape)
    return [np.asarray(jax.vmap(H)(basis)).reshape(x.size, -1).T for H in every]


def blurred_covariance(H, prior):
    return H @ prior.covariance @ H.conj().T + SIGMA**2 * np.eye(len(H))


@pytest.mark.parametrize("kind", FAMILIES)
def test_likelihood_is_scipys(kind):
    _, family, every, s = setting(kind)
    prior, H = mixture(s, family), matrices(every[:1], s)[0]
    density = 0
    for weight, mean, cov in zip(prior.weights, prior.means, prior.covariances, strict=True):
        C = blurred_covariance(H, sharpjax.GaussianPrior(mean, cov, family))
        r = s.ravel() - H @ mean.ravel()
        if np.iscomplexobj(s):
            C, r = np.block([[C.real, -C.imag], [C.imag, C.real]]), np.r_[r.real, r.imag]
        density += weight * scipy.stats.multivariate_normal(cov=C).pdf(r)
    assert jax.jit(prior.log_prob)(s, every[0], SIGMA) == pytest.approx(np.log(density), 1e-10)


@pytest.mark.parametrize("kind", FAMILIES)
def test_theorem_1_in_closed_form_and_what_breaks_it(kind):
    _, family, every, x = setting(kind)
    prior, dense_every = gaussian(x, family), matrices(every, x)

    def h(x):  # Up to a constant: the noise only adds a trace.
        residuals = [(H @ (x - prior.mean).ravel(), H) for H in dense_every]
        terms = [jnp.vdot(r, np.linalg.inv(blurred_covariance(H, prior)) @ r) for r, H in residuals]
        return TAU * jnp.mean(jnp.array(terms).real) / 2

    @jax.jit
    def residual(prior, H):  # R* is affine, so its mean over the noise is its value without.
        return x - prior.restore(H(x), H, SIGMA)

    def update(prior, outer=lambda H, r: H.normal(r)):
        return TAU / SIGMA**2 * np.mean([outer(H, residual(prior, H)) for H in every], 0)

    exact = np.conj(jax.grad(h)(x))
    assert error(update(prior), exact) < 1e-8
    assert error(update(prior, lambda H, r: r), exact) > 0.1
    assert error(update(dataclasses.replace(prior, covariance=2 * prior.covariance)), exact) > 0.1


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.slow
def test_theorem_1_for_mixtures(kind):
    A, family, _, x = setting(kind)
    prior, settings = mixture(x, family), {"sigma": SIGMA, "tau": TAU}
    wrong = dataclasses.replace(prior, covariances=2 * prior.covariances)

    def autodiff(key, **options):
        return jax.grad(sharpjax.regulariser)(x, A, prior, key, **settings, **options).conj()

    def formula(key, prior=prior, **options):
        return sharpjax.regulariser_gradient(x, A, prior, key, **settings, **options)

    def without_outer(key):
        H = family.draw(key, A)
        s = H(x) + SIGMA * noise_like(jax.random.fold_in(key, 1), x)
        return TAU / SIGMA**2 * (x - prior.restore(s, H, SIGMA))

    def samples(function, seed):
        draws = np.asarray(
            jax.jit(jax.vmap(function))(jax.random.split(jax.random.key(seed), 3000))
        )
        return np.ascontiguousarray(draws).reshape(3000, -1).view(float)

    reference = samples(autodiff, 1)

    def within_confidence(function):
        """Independent draws; a 99.9% interval for all components at once (Bonferroni)."""
        other = samples(function, 2)
        spread = np.sqrt((reference.var(0) + other.var(0)) / 3000)
        limit = scipy.stats.norm.isf(0.001 / 2 / len(spread))
        return np.all(np.abs(reference.mean(0) - other.mean(0)) < limit * spread)

    assert within_confidence(formula)
    assert not within_confidence(without_outer)
    assert not within_confidence(lambda key: formula(key, wrong))
    paired = {"draws": 8, "antithetic": True}
    assert error(formula(KEY, **paired), autodiff(KEY, **paired)) < 1e-8


def mean_result(y, A, prior, solver, runs):
    solve = jax.vmap(lambda key: sharpjax.solve(y, A, prior, key, solver=solver))
    xs = np.asarray(solve(jax.random.split(KEY, runs))).reshape(runs, -1)
    return xs.mean(0), np.sqrt(xs.var(0).sum() / runs)


def test_with_h_equal_to_identity_the_mean_update_is_snores():
    A, _, _, x = setting("multi-coil")
    prior, y = gaussian(x, sharpjax.MaskFamily((0.0,))), A(x)
    start, gamma = A.adjoint(y), 0.05
    mean, spread = mean_result(y, A, prior, sharpjax.ShaRP(1, 1, gamma, TAU, SIGMA), 4000)
    wiener = prior.covariance @ np.linalg.inv(prior.covariance + SIGMA**2 * np.eye(16))
    denoised = prior.mean.ravel() + wiener @ (start - prior.mean).ravel()
    snore = A.adjoint(A(start) - y).ravel() + TAU / SIGMA**2 * (start.ravel() - denoised)
    assert np.linalg.norm(mean - (start.ravel() - gamma * snore)) < 2 * spread
    assert np.linalg.norm(gamma * snore) > 10 * spread


def test_the_mean_converges_to_the_quadratic_minimiser_and_not_to_the_map_estimate():
    A, family, every, x = setting("multi-coil")
    prior, matrix, y = gaussian(x, family), dense(A, x), A(x)

    def minimiser(Q):
        right = matrix.conj().T @ y.ravel() + Q @ prior.mean.ravel()
        return np.linalg.solve(matrix.conj().T @ matrix + Q, right)

    inner = [
        H.conj().T @ np.linalg.solve(blurred_covariance(H, prior), H) for H in matrices(every, x)
    ]
    mean, spread = mean_result(y, A, prior, sharpjax.ShaRP(150, 1, 0.1, TAU, SIGMA), 300)
    assert np.linalg.norm(mean - minimiser(TAU * np.mean(inner, 0))) < 2 * spread
    assert np.linalg.norm(mean - minimiser(TAU * np.linalg.inv(prior.covariance))) > 8 * spread
