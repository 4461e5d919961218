"""The baselines against closed forms, NumPy loops in the terms of their papers, and pygrappa."""

import jax
import numpy as np
import pytest
from helpers import dense, error, head_kspace, ifft, lines, normal, ring_maps, tiny_prior
from skimage.restoration import denoise_tv_chambolle

import sharpjax
from sharpjax._core.linalg import noise_like
from sharpjax.solvers.baselines.grappa import fill
from sharpjax.solvers.choice import SOLVERS
from sharpjax.solvers.names import METHODS

KEY, SHAPE, NOISE, SIGMA = jax.random.key(0), (2, 12), 0.1, 0.3
EYE = np.eye(24)
A = sharpjax.MRI(lines(12, 3, 2), ring_maps(SHAPE, 2).astype(complex))
ROOT, MEAN = normal(2, (24, 24), complex), normal(1, (24,), complex)
COVARIANCE = ROOT @ ROOT.conj().T / 200 + 0.02 * EYE
PRIOR = sharpjax.GaussianPrior(MEAN.reshape(SHAPE), COVARIANCE, sharpjax.MaskFamily())
Y = normal(3, (2, *SHAPE), complex) * A.mask
CONSTANT = {"first": 0.0, "floor": SIGMA, "per_noise": 0.0, "noise_floor": 0.0, "tail": 0.0}
CONSTANT |= {"polish": 0.0}


@pytest.fixture
def M(float64):
    return dense(jax.jit(A.__call__), PRIOR.mean)


def solved(name, y=Y, key=KEY, noise=NOISE, **settings):
    solver = sharpjax.method(name, **settings)
    return np.ravel(sharpjax.solve(y, A, PRIOR, key, solver=solver, noise=noise))


def posterior_mean(M, noise_covariance, covariance=COVARIANCE):
    cross = covariance @ M.conj().T
    return MEAN + cross @ np.linalg.solve(M @ cross + noise_covariance, Y.ravel() - M @ MEAN)


def shrinkage(sigma):
    return COVARIANCE @ np.linalg.inv(COVARIANCE + sigma**2 * EYE)


def test_the_command_line_knows_every_method():
    assert set(METHODS) == set(SOLVERS)


def test_zero_filling_and_cg_sense_against_dense_matrices(M):
    assert error(solved("zero-filled"), M.conj().T @ Y.ravel()) < 1e-6
    exact = np.linalg.solve(M.conj().T @ M + 0.05 * EYE, M.conj().T @ Y.ravel())
    assert error(solved("cg-sense", floor=0.1, per_noise=2.0), exact) < 1e-6


def test_total_variation_of_a_photograph_against_scikit_image(float64):
    clean = np.pad(np.ones((8, 6, 1)), ((6, 6), (7, 7), (0, 0)))
    y = clean + np.pad(0.1 * normal(0, (12, 12, 1), "f8"), ((4, 4), (4, 4), (0, 0)))
    prior, identity = tiny_prior("photo"), sharpjax.Blur(np.ones((1, 1)), circular=True)
    solver = sharpjax.method("tv", steps=1000, floor=0.1, per_noise=0.0)
    ours = sharpjax.solve(y, identity, prior, KEY, solver=solver)
    assert error(ours[..., 0], denoise_tv_chambolle(y[..., 0], 0.1, 1e-12, 20000)) < 1e-3


def test_pnp_admm_and_fista_reach_the_posterior_mean(M):
    exact = posterior_mean(M, NOISE**2 * np.eye(48))
    assert error(solved("pnp-admm", **CONSTANT, steps=300, cg_steps=24, weight=1.0), exact) < 1e-5
    # FISTA's step is 1, so its denoiser must be told the data's own noise.
    fista = CONSTANT | {"floor": NOISE, "steps": 600, "weight": 1.0}
    assert error(solved("pnp-fista", **fista), exact) < 1e-4


def test_dpir_reaches_the_posterior_mean_for_noise_on_the_image_too(M):
    exact = posterior_mean(M, NOISE**2 * np.eye(48) + SIGMA**2 * M @ M.conj().T)
    own = CONSTANT | {"steps": 200, "cg_steps": 24, "weight": 1.0}
    assert error(solved("dpir", **own), exact) < 1e-5
    w = (NOISE / SIGMA) ** 2 / 0.1
    polished = np.linalg.solve(M.conj().T @ M + w * EYE, M.conj().T @ Y.ravel() + w * exact)
    assert error(solved("dpir", **own | {"polish": 0.1}), polished) < 1e-3


@pytest.mark.parametrize(("name", "steps", "limit"), [("red", 600, 1e-5), ("snore", 8000, 5e-3)])
def test_red_and_snore_reach_the_posterior_mean_of_the_smoothed_prior(M, name, steps, limit):
    exact = posterior_mean(M, NOISE**2 * np.eye(48), COVARIANCE + SIGMA**2 * EYE)
    settings = CONSTANT | {"tail": 0.9 * (name == "snore"), "weight": (NOISE / SIGMA) ** 2}
    assert error(solved(name, **settings, steps=steps), exact) < limit
    other = solved(name, key=jax.random.key(1), **settings, steps=steps)
    assert (error(other, exact) > 1e-4) == (name == "snore")


def test_drp_reaches_its_fixed_point(M):
    H = dense(PRIOR.family.draw(jax.random.key(3), A, 0.4), PRIOR.mean)
    restorer = COVARIANCE @ H @ np.linalg.inv(H @ COVARIANCE @ H + (0.6 * SIGMA) ** 2 * EYE) @ H
    pull = 0.2 * 0.5 * H @ H @ (EYE - restorer)
    exact = np.linalg.solve(M.conj().T @ M + pull, M.conj().T @ Y.ravel() + pull @ MEAN)
    own = {"steps": 800, "cg_steps": 10, "weight": 0.2, "mu": 1.0, "alpha": 0.4, "draw": 3}
    assert error(solved("drp", **CONSTANT, **own), exact) < 1e-5


@pytest.mark.parametrize("mu", [0.1, 1.9, 3.7])
def test_drp_multiplies_what_is_not_measured_by_one_less_mu(M, mu):
    """At this level the restorer returns the prior's mean, and with alpha 0, H = I."""
    unseen, start = EYE - np.linalg.pinv(M) @ M, M.conj().T @ Y.ravel()
    own = {"steps": 8, "cg_steps": 30, "weight": 0.2, "mu": mu, "alpha": 0.0, "floor": 1e4}
    left = unseen @ (solved("drp", **CONSTANT | own) - MEAN)
    factor = ((1 - mu) * (1 - mu / 2)) ** 4
    assert np.allclose(left, factor * unseen @ (start - MEAN), atol=1e-4)
    assert (abs(factor) > 1) == (mu > 2)


def test_the_noise_that_drp_may_add_goes_through_the_restorer(M):
    own = CONSTANT | {"steps": 1, "cg_steps": 40, "weight": 0.2, "mu": 1.5, "alpha": 0.0}
    noise = noise_like(jax.random.fold_in(jax.random.split(KEY, 1)[0], 1), PRIOR.mean)
    pull = 1.5 * shrinkage(SIGMA) @ np.ravel(0.5 * SIGMA * noise)
    exact = np.linalg.solve(M.conj().T @ M + 0.2 * EYE, 0.2 * pull)
    assert error(solved("drp", **own, injection=0.5) - solved("drp", **own), exact) < 1e-5


ALPHA_BAR = np.cumprod(1 - np.linspace(1e-4, 0.02, 1000))


@pytest.mark.parametrize("name", ["dds", "ddnm", "diffpir", "dps"])
def test_samplers_against_their_variance_preserving_form(M, name):
    """The images here are doubled, as those on -1..1 are, and the model predicts the noise."""
    times = np.array([400, 225, 100, 25] if name == "diffpir" else [400, 300, 200, 100])
    bars, eta, weight = ALPHA_BAR[times - 1], 0.7, 3.0
    sigmas, keys, y = np.sqrt(1 / bars - 1), jax.random.split(KEY, 4), 2 * Y.ravel()

    def draw(key):
        return np.ravel(noise_like(key, PRIOR.mean))

    def proximal(z, rho):
        return np.linalg.solve(M.conj().T @ M + rho * EYE, M.conj().T @ y + rho * z)

    x = bars[0] ** 0.5 * (M.conj().T @ y + sigmas[0] * draw(jax.random.fold_in(keys[0], 2)))
    for i, (bar, after) in enumerate(zip(bars, [*bars[1:], bars[-1]], strict=True)):
        precision = np.linalg.inv(4 * bar * COVARIANCE + (1 - bar) * EYE)
        epsilon = (1 - bar) ** 0.5 * precision @ (x - 2 * bar**0.5 * MEAN)
        x0, fresh = (x - (1 - bar) ** 0.5 * epsilon) / bar**0.5, draw(jax.random.split(keys[i])[0])
        estimate = x0
        if name == "dps":
            beta, residual = 1 - bar / after, M @ x0 - y
            jacobian = (EYE - (1 - bar) * precision) / bar**0.5
            x = (after**0.5 * beta * x0 + (1 - beta) ** 0.5 * (1 - after) * x) / (1 - bar)
            x += (beta * (1 - after) / (1 - bar)) ** 0.5 * fresh
            zeta = (24 / (256 * 256 * 3)) ** 0.5 * 250 / weight
            x -= zeta * jacobian.conj().T @ M.conj().T @ residual / np.linalg.norm(residual)
            continue
        variance = {"dds": 4, "ddnm": 1 / after - 1, "diffpir": 1 / bar - 1}[name]
        x0 = proximal(x0, weight * (2 * NOISE) ** 2 / variance)
        if name == "diffpir":
            epsilon = (x - bar**0.5 * x0) / (1 - bar) ** 0.5
        x = after**0.5 * x0 + (1 - after) ** 0.5 * ((1 - eta**2) ** 0.5 * epsilon + eta * fresh)
    own = {"first": sigmas[0] / 2, "floor": sigmas[-1] / 2, "steps": 4, "weight": weight}
    own |= {} if name == "dps" else {"eta": eta, "cg_steps": 40}
    assert error(solved(name, **CONSTANT | own), estimate / 2) < 1e-5


@pytest.mark.parametrize("name", ["dds", "ddnm", "diffpir", "dps"])
@pytest.mark.slow
def test_samplers_average_to_the_posterior_mean_of_a_white_prior(name):
    mask, mean = lines(12, 3, 2), np.full(SHAPE, 0.5, "c8")
    single = sharpjax.MRI(mask, np.ones((1, *SHAPE), "c8"))
    prior = sharpjax.GaussianPrior(mean, 0.1 * EYE, sharpjax.MaskFamily())
    y = single(mean + 0.3 * normal(0, SHAPE))
    settings = {"first": 20.0, "floor": 0.01, "tail": 0.0, "steps": 200, "weight": 0.2}
    settings |= {"dds": {"weight": 1000.0}, "dps": {"steps": 1000}}.get(name, {})

    def sample(key):
        solver = sharpjax.method(name, **settings)
        return sharpjax.solve(y, single, prior, key, solver=solver, noise=0.0)

    samples = jax.vmap(sample)(jax.random.split(KEY, 1024))
    assert error(samples.mean(0), mean + single.adjoint(y - single(mean))) < 0.05
    assert error(single(samples[0]), y) < 0.05


@pytest.mark.parametrize("rate", [2, 3])
def test_grappa_against_pygrappa(rate):
    pygrappa = pytest.importorskip("pygrappa")
    full, mask = head_kspace((48, 60), 8, 0.0005), lines(60, rate, 24)
    y, inner = full * mask, np.s_[..., 3:-3]
    theirs = pygrappa.grappa(y, y[..., 18:42], (5, 5), coil_axis=0, lamda=1e-4)
    ours = jax.jit(fill, static_argnums=(2, 3))(y, mask, 2, 5, 2, 1e-7)
    assert np.array_equal(ours[..., mask], y[..., mask])
    assert error(ours[inner], theirs[inner]) < 0.15 * error(y[inner], full[inner])
    # In double precision the ratio is 0.92 at rate 2 and 1.05 at rate 3.
    assert error(ours, full) < 1.06 * error(theirs, full)


def test_grappa_fills_a_random_mask_and_survives_a_missing_centre():
    full, maps = head_kspace((48, 60), 8, 0.0005), ring_maps((48, 60), 8)
    truth, prior = np.sum(maps.conj() * ifft(full), 0), tiny_prior("mri")

    def wrong(mask, name):
        A = sharpjax.MRI(mask, maps)
        return error(sharpjax.solve(full, A, prior, KEY, solver=name, noise=0.0005), truth)

    mask = sharpjax.line_mask(60, 3, "random", centre_fraction=0.3)
    assert wrong(mask, "grappa") < 0.6 * wrong(mask, "zero-filled")
    assert wrong(lines(60, 2, 0), "grappa") == pytest.approx(wrong(lines(60, 2, 0), "zero-filled"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "sense", "choose one of fast, sharp"),
        (lambda: sharpjax.method("dpir", eta=1.0), "no setting eta: give steps"),
        (lambda: sharpjax.method("dds", eta=1.5), "eta is 1.5"),
        (lambda: sharpjax.method("dpir", weight=-1), "weight is -1"),
        (lambda: sharpjax.method("grappa", steps=3), "no setting steps"),
        (lambda: "varnet", "--network varnet-small"),
    ],
)
def test_bad_choices_are_named(make, message):
    y, A = head_kspace(), sharpjax.MRI(lines(40), ring_maps((48, 40), 4))
    with pytest.raises(sharpjax.SharpjaxError, match=message):
        sharpjax.solve(y, A, tiny_prior("mri"), KEY, solver=make())
