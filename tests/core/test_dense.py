import jax
import numpy as np
import pytest
from helpers import error, normal

import sharpjax
from sharpjax._core.dense import eigenvalues, inverse_cholesky


def positive(size, dtype):
    root = normal(size, (size, 2 * size), dtype)
    return root @ root.conj().T


@pytest.mark.parametrize(("size", "dtype"), [(1, "f8"), (9, "c16"), (131, "c16")])
def test_factors_agree_with_numpy(size, dtype, float64):
    matrix = positive(size, dtype)
    assert error(inverse_cholesky(matrix), np.linalg.inv(np.linalg.cholesky(matrix))) < 1e-12
    assert error(eigenvalues(matrix), np.linalg.eigvalsh(matrix)) < 1e-12


def test_an_exact_prior_makes_no_lapack_call_that_could_deadlock():
    prior = sharpjax.GaussianPrior(np.zeros((4, 4, 1)), positive(16, "f4"), sharpjax.BlurFamily())

    def slope(x):
        h = lambda x: sharpjax.regulariser(x, None, prior, jax.random.key(0), sigma=0.1, draws=8)  # noqa: E731
        return jax.grad(h)(x)

    assert "lapack" not in jax.jit(slope).lower(np.ones((4, 4, 1), "f4")).as_text()
