"""Dense factorisations that are safe under `vmap`.

On a CPU, jaxlib spreads a batched LAPACK call over XLA's threads and blocks one of them to wait.
When as many such calls run at once as there are threads, the process hangs for ever; on two cores
two calls suffice. These functions make no batched LAPACK call.
"""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import einsum

BLOCK = 128


def inverse_cholesky(matrix: Array) -> Array:
    """The lower triangular W for which W matrix W^H = I, given a positive definite matrix."""
    if len(matrix) <= BLOCK:
        return _eliminate(matrix)
    half = len(matrix) // 2
    first = inverse_cholesky(matrix[:half, :half])
    below = einsum("ij,kj->ik", matrix[half:, :half], first.conj())
    second = inverse_cholesky(matrix[half:, half:] - einsum("ij,kj->ik", below, below.conj()))
    corner = -einsum("ij,jk,kl->il", second, below, first)
    return jnp.block([[first, jnp.zeros_like(corner.T)], [corner, second]])


def _eliminate(matrix: Array) -> Array:
    """Row operations on [matrix, I], which turn the left half into the factor's adjoint."""
    index = jnp.arange(len(matrix))

    def step(rows: Array, i: Array) -> tuple[Array, Array]:
        row = rows[i] / jnp.sqrt(rows[i, i].real)
        column = jnp.where(index > i, row[: len(index)].conj(), 0)
        return rows - column[:, None] * row[None], row[len(index) :]

    both = jnp.concatenate([matrix, jnp.eye(len(matrix), dtype=matrix.dtype)], 1)
    return jax.lax.scan(step, both, index)[1]


@jax.custom_batching.sequential_vmap
def eigenvectors(matrix: Array) -> Array:
    """Those of a Hermitian matrix, as columns, by ascending eigenvalue."""
    return jnp.linalg.eigh(matrix)[1]


def eigenvalues(matrix: Array) -> Array:
    """Those of a Hermitian matrix, in ascending order."""
    vectors = eigenvectors(jax.lax.stop_gradient(matrix))
    return einsum("ia,ij,ja->a", vectors.conj(), matrix, vectors).real
