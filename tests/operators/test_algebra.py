"""Composition, adjoints and what every operator gets from the contract."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, fft, lines, normal, ring_maps
from scipy import ndimage

import sharpjax


@sharpjax.pytree
class Matrix(sharpjax.Operator):
    entries: jax.Array

    def __call__(self, x):
        return self.entries @ x

    def adjoint(self, y):
        return self.entries.conj().T @ y


def swapped(array):
    return array.astype(array.dtype.newbyteorder())


@pytest.mark.parametrize("seed", range(3))
def test_products_and_adjoints_are_those_of_matrices(seed):
    a, b, c = (normal(3 * seed + i, shape) for i, shape in enumerate([(3, 4), (5, 4), (5, 6)]))
    A, product = Matrix(a) @ Matrix(b).H @ Matrix(c), a @ b.conj().T @ c
    x, y, back = normal(20, (6,)), normal(21, (3,)), product.conj().T
    assert error(A(x), product @ x) < 1e-5
    assert error(A.H(y), back @ y) < 1e-5
    assert error(A.H.H(x), product @ x) < 1e-5
    assert error(A.normal(x), back @ product @ x) < 1e-5
    assert error((A @ A.H)(y), product @ back @ y) < 1e-5
    norm, step = jax.jit(norm_and_step)(A, x, y)
    assert norm == pytest.approx(np.linalg.norm(product, 2), 1e-3)
    assert error(step, np.linalg.solve(back @ product + 30 * np.eye(6), back @ y + 30 * x)) < 1e-3


def norm_and_step(A, x, y):
    return A.norm(x), A.data_step(x, y, 30.0, 8)


def test_a_composition_has_the_noise_and_the_samples_of_its_outer_part():
    scanner = sharpjax.MRI(lines(40), ring_maps((48, 40), 4))
    y = 0.1 * normal(0, (4, 48, 40))
    A = scanner @ Matrix(np.eye(48))
    assert np.array_equal(A.measured(y), y * lines(40))
    assert jax.jit(A.noise)(y) == pytest.approx(0.1, 0.1)


def test_an_array_is_no_operator():
    with pytest.raises(TypeError):
        Matrix(np.eye(2)) @ [1.0, 2.0]


def test_arrays_in_the_other_byte_order_work():
    mask, maps, x = np.float32(lines(8, 2, 2)), ring_maps((6, 8), 2), normal(0, (6, 8))
    A, y = sharpjax.MRI(swapped(mask), swapped(maps)), np.complex64(mask * fft(maps * x))
    assert error(A(swapped(x)), y) < 1e-5
    assert np.array_equal(A.H(swapped(y)), A.H(y))
    assert error(A.normal(swapped(x)), A.H(y)) < 1e-5
    kernel, picture = normal(1, (3, 3), "f4"), normal(2, (6, 8, 1), "f4")
    blurred = sharpjax.Blur(swapped(kernel), circular=True)(swapped(picture))
    assert error(blurred, ndimage.convolve(picture, kernel[..., None], mode="wrap")) < 1e-5
    gains = sharpjax.linear_operator(jnp.multiply, swapped(x), swapped(x))
    assert error(gains.H(swapped(x)), abs(x) ** 2) < 1e-5


@pytest.mark.parametrize("coils", [2, 4, 8])
def test_the_maps_of_a_3d_scan_are_refused(coils):
    """Their coils would be summed as if they were sets."""
    A = sharpjax.MRI(np.ones(4), ring_maps((8 * 5, 4), coils).reshape(coils, 8, 5, 4))
    with pytest.raises(sharpjax.SharpjaxError, match=r"3-D scan|one slice"):
        A.adjoint(np.ones((coils, 8, 5, 4), "c8"))
    with pytest.raises(sharpjax.SharpjaxError, match=r"3-D scan|maps call for"):
        A(np.ones((8, 5, 4), "c8"))


def test_three_orthogonal_sets_of_maps_are_used():
    maps = np.linalg.qr(normal(0, (5, 4, 6, 3)))[0].transpose(3, 2, 0, 1)
    x = normal(1, (3, 5, 4))
    assert error(sharpjax.MRI(np.ones(4), maps)(x), fft(np.sum(maps * x[:, None], 0))) < 1e-5
