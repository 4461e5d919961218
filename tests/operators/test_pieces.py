"""The small operators against direct sums, and what their compositions keep."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, fft, lines, normal, ring_maps
from trajectories import ball, fourier_matrix, spokes

import sharpjax
from sharpjax import MRI, Fourier, OffResonance, Sensitivities, SharpjaxError, Stack, Subspace

SHAPES = [(9, 6), (6, 7, 5)]


def scattered(shape):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (5, 30, len(shape))).astype(np.float32)


def agrees(A, matrix, x):
    flat, y = x.reshape(2, -1), A(x)
    pairs = (
        (y, flat @ matrix.T),
        *((z, flat @ matrix.T @ matrix.conj()) for z in (A.adjoint(y), A.normal(x))),
    )
    return max(error(np.ravel(ours), theirs.ravel()) for ours, theirs in pairs) < 1e-3


@pytest.mark.parametrize("shape", SHAPES)
def test_fourier_is_the_direct_sum(shape):
    points = scattered(shape)
    assert agrees(Fourier(points, shape), fourier_matrix(points, shape), normal(0, (2, *shape)))


@pytest.mark.parametrize("shape", SHAPES)
def test_off_resonance_is_the_direct_sum(shape):
    points, field = scattered(shape), 40 + 50 * normal(1, shape, "f4")
    times = np.float32(1e-3 + 3e-4 * np.arange(30))
    matrix = fourier_matrix(points, shape) * np.exp(
        -2j * np.pi * np.outer(np.tile(times, 5), field)
    )
    assert agrees(
        OffResonance(Fourier(points, shape), field, times), matrix, normal(0, (2, *shape))
    )
    with pytest.raises(SharpjaxError, match="hertz"):
        OffResonance(Fourier(points, shape), 1e3 * field, times)


def test_a_3d_trajectory_has_a_gradient():
    points, x, way = scattered(SHAPES[1]), normal(0, SHAPES[1]), normal(1, (5, 30, 3), "f4")
    slope = jax.jvp(lambda p: Fourier(p, x.shape)(x), (points,), (way,))[1]
    ends = [
        fourier_matrix(points + 1e-5 * sign * np.float64(way), x.shape) @ x.ravel()
        for sign in (1, -1)
    ]
    assert error(slope.ravel(), (ends[0] - ends[1]) / 2e-5) < 2e-3


def test_the_weights_of_a_full_ball_add_up_to_its_volume():
    weights = sharpjax.density_weights(ball(900, 32), (16, 16, 16))
    assert 0.8 < weights.sum() / (np.pi / 6 * 16**3) < 1.25 and weights.max() <= 1


def test_fourier_and_sensitivities_are_the_whole_operator():
    A = Fourier(spokes(9, 16), (8, 8)) @ Sensitivities(ring_maps((8, 8), 3))
    assert type(A) is sharpjax.NonCartesianMRI


def test_a_loop_through_a_composition_holds_no_gridding():
    x = normal(0, (8, 8))
    A = sharpjax.NonCartesianMRI(spokes(9, 16), ring_maps((8, 8), 3)) @ sharpjax.linear_operator(
        jnp.flipud, x
    )
    assert "scatter" in str(jax.make_jaxpr(A.normal)(x))
    assert "scatter" not in str(jax.make_jaxpr(A.widen(A(x)).normal)(x))


def test_a_data_step_passes_through_a_unitary_operator():
    @sharpjax.pytree
    class Shift(sharpjax.Operator):
        unitary = True

        def __call__(self, x):
            return jnp.roll(x, 3, -1)

        def adjoint(self, y):
            return jnp.roll(y, -3, -1)

    A, z = MRI(lines(8, 2, 2), ring_maps((6, 8), 3)) @ Shift(), normal(0, (6, 8))
    x = A.data_step(z, y := A(normal(1, z.shape)), 0.1, 30)
    assert error(A.normal(x) + 0.1 * x, A.adjoint(y) + 0.1 * z) < 1e-4


@pytest.mark.parametrize("mask", [(1, 5, 4), (6, 5, 4), (1, 1, 4)])
def test_mri_takes_a_volume(mask):
    mask, maps, x = normal(0, mask, "f4") > -0.5, normal(1, (3, 6, 5, 4)), normal(2, (6, 5, 4))
    assert error(MRI(mask, maps)(x), mask * fft(maps * x, (1, 2, 3))) < 1e-5
    sharpjax.testing.check_operator(MRI(mask, maps), x)


def test_a_subspace_composes_with_frames():
    maps, basis, c = ring_maps((6, 8), 2), normal(0, (4, 2)), normal(1, (2, 6, 8))
    masks = [np.arange(8) % 4 == n for n in range(4)]
    A = Stack.of([MRI(mask, maps) for mask in masks]) @ Subspace(basis)
    frames = np.tensordot(basis, c, 1)
    assert error(A(c), [mask * fft(maps * x) for mask, x in zip(masks, frames, strict=True)]) < 1e-5
    assert error(A.normal(c), A.adjoint(A(c))) < 1e-5 and A.series == "component"
