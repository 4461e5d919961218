import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, normal, read_cfl, ring_maps, tool, write_cfl
from trajectories import fourier_sum, spokes

from sharpjax import SharpjaxError
from sharpjax.operators.noncartesian import NonCartesianMRI
from sharpjax.operators.nufft import density_weights

SHAPE = (13, 10)
MAPS, X, Y = ring_maps(SHAPE, 2), normal(0, SHAPE), normal(1, (2, 7, 20))
TRAJECTORY = spokes(7, 20)
WEIGHTS = 0.5 + abs(normal(2, (7, 20)))


def test_it_is_the_fourier_sum_with_its_adjoint_and_normal():
    A = NonCartesianMRI(TRAJECTORY, MAPS, WEIGHTS)
    forward, back, normal_ = jax.jit(lambda A: (A(X), A.adjoint(Y), A.widen(Y).normal(X)))(A)
    basis = np.eye(X.size).reshape(-1, 1, *SHAPE)
    matrix = (WEIGHTS * fourier_sum(MAPS * basis, TRAJECTORY)).reshape(X.size, -1).T
    assert error(forward.ravel(), matrix @ X.ravel()) < 1e-4
    assert error(back.ravel(), matrix.conj().T @ Y.ravel()) < 1e-4
    assert error(normal_.ravel(), matrix.conj().T @ matrix @ X.ravel()) < 1e-4


def test_it_agrees_with_bart(tmp_path):
    image, trajectory = normal(3, (32, 32)), 0.8 * spokes(9, 64)  # BART is inexact at the rim.
    write_cfl(tmp_path / "t", np.pad(32 * trajectory, ((0, 0), (0, 0), (0, 1))).T)
    write_cfl(tmp_path / "x", image)
    tool("bart", "nufft", tmp_path / "t", tmp_path / "x", tmp_path / "y")
    theirs = read_cfl(tmp_path / "y").squeeze().T
    ours = jax.jit(NonCartesianMRI(trajectory, np.ones((1, 32, 32), np.complex64)).__call__)(image)
    scale = np.vdot(theirs, ours) / np.vdot(theirs, theirs)
    assert abs(scale - 1) < 0.01
    assert error(ours[0], scale * theirs) < 3e-3


def test_gradients_reach_a_batch_of_trajectories():
    def exact(trajectory):
        rows, columns = (
            jnp.exp(-2j * np.pi * jnp.outer(trajectory[..., axis], np.arange(n) - n // 2))
            for axis, n in enumerate(SHAPE)
        )
        y = jnp.einsum("mr,krc,mc->km", rows, MAPS * X[None], columns) / X.size**0.5
        return jnp.sum(abs(y) ** 2) + jnp.vdot(Y, y).real

    def ours(trajectory):
        A = NonCartesianMRI(trajectory, MAPS)
        return (jnp.vdot(X, A.normal(X)) + jnp.vdot(Y, A(X))).real

    batch = np.stack([TRAJECTORY, 0.9 * TRAJECTORY[::-1]])
    found, wanted = (
        jax.jit(jax.grad(lambda t, f=f: jax.vmap(f)(t).sum()))(batch) for f in (ours, exact)
    )
    assert error(found, wanted) < 1e-3


def test_density_weights_are_areas_up_to_one_cell():
    trajectory = spokes(24, 64, np.pi / 24)
    weights, radius = density_weights(trajectory, (32, 32)), 32 * np.hypot(*trajectory.T).T
    inside = (radius > 2) & (radius < 5)
    assert error(weights[inside], 0.5 * np.pi * radius[inside] / 24) < 0.05
    assert 0.4 < weights[radius > 13].mean() < 0.65


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ((13 * TRAJECTORY, MAPS), "cycles per pixel"),
        ((TRAJECTORY.T, MAPS), "sample, 2"),
        ((TRAJECTORY[1:], MAPS), "call for"),
        ((TRAJECTORY, MAPS, WEIGHTS[0]), "one for each sample"),
    ],
)
def test_arrays_that_do_not_fit_are_named(arrays, cause):
    with pytest.raises(SharpjaxError, match=cause):
        NonCartesianMRI(*arrays).adjoint(Y)
