"""Take the prior's bias out of a series.

A prior shrinks whatever changes, and a small change most. But once the few time courses of each
neighbourhood are known, the data alone can tell their sizes. So the solution is fitted again within
those courses, by least squares, as a lasso is refitted on its support.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import cg
from sharpjax._core.control import repeat
from sharpjax._core.dense import inverse_cholesky
from sharpjax._core.linalg import (
    PLANE,
    Map,
    abs2,
    einsum,
    inner,
    noise_like,
    safe_divide,
    safe_sqrt,
    smooth,
)
from sharpjax.solvers.problem import Problem

BLOCK = 8
ROUNDS, ITERATIONS = 2, 8  # The first finds courses that the prior had all but removed.
RIDGE = 0.02  # Against a gain of 1 / acceleration, it leaves a few per cent of the prior's bias.
FAINT = 20  # In noise powers. A pixel that changes less is refitted less, which keeps edges sharp.
SHARED = 2.0  # In pixels. Narrower adds noise to simulated T2 maps, and removes no more bias.


def refitted(problem: Problem, x: Array) -> Array:
    A = problem.A
    if A.series == "component":
        return _smoothly(problem, x)
    ridge = RIDGE * problem.gain * problem.strength**2
    # Noise alone gives a block's covariance eigenvalues up to the Marchenko-Pastur edge.
    power = 2 * (problem.known_noise() * problem.passband) ** 2 + 1e-7
    edge = power * (1 + (len(x) / BLOCK**2) ** 0.5) ** 2

    def refit(fitted: Array) -> Array:
        seen = fitted + (problem.back - A.normal(fitted)) / problem.gain
        courses = _projection(seen := jax.lax.stop_gradient(seen), edge)
        change = courses(seen - (A.series == "time") * seen.mean(0, keepdims=True))
        size = smooth(jnp.sum(abs2(change), 0, keepdims=True), 1.0, PLANE)
        share = safe_sqrt(size / (size + FAINT * edge))

        def within(z: Array) -> Array:
            return share * courses(share * z)

        left = within(problem.back - A.normal(x))
        return x + within(cg(lambda a: within(A.normal(within(a))) + ridge * a, left, ITERATIONS))

    x = repeat(lambda fitted: refit(fitted).astype(x.dtype), x, ROUNDS)
    return _with_unshared(problem, x) if A.series == "time" else x


def _smoothly(problem: Problem, x: Array) -> Array:
    """A basis already holds few courses, and each is poorly measured in any one pixel.

    But a bias is shared by neighbours, and noise is not, so the correction is kept smooth.
    """

    def blur(z: Array) -> Array:
        return smooth(z, SHARED, PLANE)

    def back(z: Array) -> Array:
        return jax.linear_transpose(blur, z)(z)[0]

    A, ridge = problem.A, RIDGE / 2 * problem.gain * problem.strength**2
    left = back(problem.back - A.normal(x))
    return x + blur(cg(lambda a: back(A.normal(blur(a))) + ridge * a, left, ROUNDS * ITERATIONS))


def _with_unshared(problem: Problem, x: Array) -> Array:
    """Add what each frame shares with no other, such as turbulence, as far as the coils see it.

    The residual is taken for A u + n, with u and n white. Its power and that of its
    back-projection then tell the two variances, and so the weight of a Wiener step.
    """
    A, left = problem.A, problem.y - problem.A(x)
    probe = noise_like(jax.random.key(0), x) / 2**0.5
    passed, back = A.normal(probe), A.adjoint(left)
    count, first, second = jnp.sum(problem.y != 0), inner(probe, passed), inner(passed, passed)
    unshared = count * inner(back, back) - first * inner(left, left)
    noise = second * inner(left, left) - first * inner(back, back)
    weight = safe_divide(noise, jnp.maximum(unshared, 1e-3 * abs(noise))) * problem.strength**2
    weight = jax.lax.stop_gradient(jnp.maximum(weight, RIDGE * problem.gain))
    return problem.data_step(x, weight, ITERATIONS, x)


def _projection(x: Array, edge: Array) -> Map:
    """Softly, on to the time courses that stand above `edge`, in two staggered grids of blocks."""
    shifts, identity = (0, BLOCK // 2), np.eye(len(x), dtype=x.dtype)

    def projector(block: Array) -> Array:
        covariance = einsum("an,bn->ab", block, jnp.conj(block)) / (BLOCK**2 * edge)
        # 1 / (1 + c), with a floor that single precision can bear beside the largest eigenvalue.
        unit = 1 + 1e-6 * jnp.trace(covariance).real
        root = inverse_cholesky(covariance / unit + identity)
        kept = identity - einsum("ka,kb->ab", jnp.conj(root), root)
        return einsum("ab,bc->ac", kept, kept)

    matrices = [jax.vmap(projector)(_blocks(x, shift)) for shift in shifts]

    def project(z: Array) -> Array:
        parts = (
            _merged(einsum("kab,kbn->kan", matrix, _blocks(z, shift)), shift, z.shape)
            for matrix, shift in zip(matrices, shifts, strict=True)
        )
        return (next(parts) + next(parts)) / 2

    return project


def _blocks(x: Array, shift: int) -> Array:
    """(block, frame, pixel)."""
    x = x.reshape(len(x), -1, *x.shape[-2:])
    x = jnp.pad(x, [(0, 0), (0, 0), *((shift, -(n + shift) % BLOCK) for n in x.shape[2:])])
    x = x.reshape(len(x), -1, BLOCK, x.shape[-1] // BLOCK, BLOCK)
    return x.transpose(1, 3, 0, 2, 4).reshape(-1, len(x), BLOCK**2)


def _merged(blocks: Array, shift: int, shape: tuple[int, ...]) -> Array:
    rows, columns = (-(-(n + shift) // BLOCK) * BLOCK for n in shape[-2:])
    x = blocks.reshape(-1, columns // BLOCK, shape[0], BLOCK, BLOCK).transpose(2, 0, 3, 1, 4)
    x = x.reshape(shape[0], -1, rows, columns)
    return x[..., shift : shift + shape[-2], shift : shift + shape[-1]].reshape(shape)
