"""`solve` and `run` with a user's own classes, a starting image, and what they give back."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, fft, normal
from own_classes import Always, Gains, Halve, Keep, Stay

import sharpjax

KEY = jax.random.key(0)
A, TRUTH = Gains(1 + 0.3 * normal(0, (6,))), normal(1, (6,))
Y = A.gains * TRUTH


@sharpjax.pytree
class Landweber(Stay):
    def step(self, problem, x, index, key):
        return x - problem.data_gradient(x) / problem.gain


@sharpjax.pytree
class White(Keep):
    """The exact estimate for x ~ N(0, I), and an H that is a number."""

    def restore(self, s, H, sigma):
        h = 1 - H.alpha / 2
        return h * s / (h**2 + sigma**2)


def test_a_users_solver_takes_the_steps_that_it_spells_out():
    x, gain = np.zeros(6), abs(A.gains).max() ** 2
    for _ in range(3):
        x = x - A.gains.conj() * (A.gains * x - Y) / gain
    ours = sharpjax.solve(Y, A, Keep(), KEY, solver=Landweber(3), start=np.zeros(6))
    assert error(ours, x) < 1e-2


def test_algorithm_1_with_a_users_prior_and_family_finds_their_minimum():
    weight = 0.5 * 0.75**2 / (0.75**2 + 0.01**2)
    solver = sharpjax.ShaRP(400, 64, np.geomspace(0.3, 0.003, 400), 0.5, 0.01)
    x = sharpjax.solve(100 * Y, A, White(), KEY, solver=solver)
    assert error(x, A.gains.conj() * 100 * Y / (abs(A.gains) ** 2 + weight)) < 0.01


@pytest.mark.parametrize("solver", ["fast", "sharp", "pnp-admm", "drp", "dds"])
def test_the_least_that_the_contracts_ask_for_is_enough(solver):
    x = sharpjax.solve(Y, A, White(), KEY, solver=solver, noise=0.001)
    assert error(x, TRUTH) < 0.1


@sharpjax.pytree
class Scattered(sharpjax.Operator):
    where: jax.Array
    side: int = sharpjax.static()

    def __call__(self, x):
        return jnp.fft.fft2(x, norm="ortho").ravel()[self.where]

    def adjoint(self, y):
        spectrum = jnp.zeros(self.side**2, y.dtype).at[self.where].set(y)
        return jnp.fft.ifft2(spectrum.reshape(self.side, self.side), norm="ortho")


def test_the_shipped_prior_serves_a_users_operator_in_any_units(mri_prior):
    truth = 1e-4 * np.pad(np.ones((14, 10), "c8"), ((9, 9), (8, 14)))
    radius = np.hypot(*np.meshgrid(*2 * [np.fft.fftfreq(32)]))
    kept = np.random.default_rng(0).random((32, 32)) < 0.3 + np.exp(-100 * radius**2)
    A, y = Scattered(np.flatnonzero(kept), 32), np.fft.fft2(truth, norm="ortho")[kept]
    x = jax.jit(lambda y, A: sharpjax.solve(y, A, mri_prior, KEY, noise=3e-7))(y, A)
    assert error(x, truth) < 0.5 * error(np.fft.ifft2(kept * np.fft.fft2(truth)), truth)


def test_a_denoiser_as_a_prior_gives_the_posterior_mean_and_has_a_gradient():
    def solved(variance):
        wiener = jax.tree_util.Partial(lambda v, x, sigma: x * v / (v + sigma**2), variance)
        plain = {"first": 0.0, "floor": 0.5, "per_noise": 0.0, "noise_floor": 0.0, "polish": 0.0}
        solver = sharpjax.method("pnp-admm", weight=1.0, **plain)
        prior = sharpjax.denoiser_prior(wiener, normalise=False)
        return sharpjax.solve(Y, A, prior, KEY, solver=solver, noise=0.4)

    x, slope = jax.jvp(solved, (0.3,), (1.0,))
    power = abs(A.gains) ** 2 + 0.4**2 / 0.3
    assert error(x, A.gains.conj() * Y / power) < 1e-3
    assert error(slope, x / power * 0.4**2 / 0.3**2) < 1e-2


@pytest.mark.parametrize(
    ("A", "start"),
    [
        (sharpjax.MRI(np.ones(8), np.ones((1, 6, 8), "c8")), 1e-5 * normal(0, (6, 8))),
        (sharpjax.Blur(np.ones((3, 3)) / 9), normal(0, (6, 8, 1), "f4")),
        (sharpjax.SuperResolution(np.ones((3, 4)) / 12), normal(0, (6, 8, 1), "f4")),
    ],
    ids=["mri", "blur", "super-resolution"],
)
def test_a_solve_begins_at_its_start_in_either_byte_order(A, start):
    y = np.abs(start).max() * normal(1, jax.eval_shape(A.__call__, start).shape, start.dtype)
    y, other = (a.astype(a.dtype.newbyteorder()) for a in (y, start))
    prior = sharpjax.denoiser_prior(jnp.multiply)
    x = sharpjax.solve(y, A, prior, KEY, solver=Stay(), noise=0.0, start=other)
    assert error(x, start) < 1e-5


def test_a_run_unpacks_as_three_also_under_jit():
    def run(y):
        return sharpjax.run(y, A, Keep(), KEY, solver=Landweber(3), noise=0.25, reference=TRUTH)

    for result in (run(Y), jax.jit(run)(Y)):
        image, trace, noise = result
        assert (image is result.image, noise, result.steps, result.settled) == (True, 0.25, 3, True)
        assert trace.residual.shape == trace.change.shape == trace.psnr.shape == (3,)
        assert trace.residual[-1] == pytest.approx(error(A.gains * image, Y), 1e-3)


def undecorated(kind, *fields):
    return dataclasses.dataclass(frozen=True)(type("Bare", (kind,), {}))(*fields)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": undecorated(Gains, A.gains)}, r"A is a Bare.*@sharpjax\.pytree"),
        ({"solver": undecorated(sharpjax.ShaRP)}, r"solver is a Bare.*@sharpjax\.pytree"),
        ({"A": fft}, r"subclass of sharpjax\.Operator"),
        ({"prior_params": lambda x, sigma: x}, "denoiser_prior"),
        ({"prior_params": sharpjax.denoiser_prior(lambda x, sigma: x[1:])}, "same shape"),
        ({"solver": sharpjax.ShaRP(family=Always(Halve())), "noise": None}, "pass noise="),
        ({"start": np.zeros(5)}, r"start is float32 \(5,\)"),
        ({"start": TRUTH * np.nan}, "start holds NaN"),
    ],
)
def test_a_users_slips_are_named(change, message):
    arguments = {"y": Y, "A": A, "prior_params": Keep(), "key": KEY, "noise": 0.1} | change
    with pytest.raises(sharpjax.SharpjaxError, match=message):
        sharpjax.solve(**arguments)
