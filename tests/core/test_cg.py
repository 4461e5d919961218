import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, normal

from sharpjax._core.cg import Until, cg

ROOT, B = normal(0, (12, 12), complex), normal(1, (12,), complex)
GRAM = ROOT @ ROOT.conj().T / 24


def solved(weight, b, iterations, **options):
    return cg(lambda x: GRAM @ x + weight * x, b, iterations, **options)


@pytest.mark.parametrize("implicit", [False, True])
def test_it_stops_at_the_first_iterate_within_the_tolerance(implicit, float64):
    iterates = [solved(0.05, B, n) for n in range(1, 13)]
    residuals = np.array([error(GRAM @ x + 0.05 * x, B) for x in iterates])
    run = jax.jit(lambda tolerance: solved(0.05, B, Until(tolerance, implicit=implicit)))
    for tolerance in (0.5, 0.2, 0.02):
        assert error(run(tolerance), iterates[np.argmax(residuals < tolerance)]) < 1e-9
    assert error(run(1e-6), np.linalg.solve(GRAM + 0.05 * np.eye(12), B)) < 1e-4


def test_each_member_of_a_batch_stops_by_itself_and_zero_stays_zero(float64):
    def one(weight, b):
        return solved(weight, b, Until(0.05))

    weights, bs = jnp.array([0.01, 3.0, 1.0]), jnp.stack([B, B, 0 * B])
    together = jax.vmap(one)(weights, bs)
    assert np.allclose(together, [jax.jit(one)(*pair) for pair in zip(weights, bs, strict=True)])
    assert not together[2].any()


@pytest.mark.parametrize("until", [Until(0.2), Until(1e-6, implicit=True)], ids=["rough", "exact"])
def test_gradients_match_finite_differences(until, float64):
    @jax.jit
    def loss(t):
        return jnp.sum(abs(solved(0.05 + t, B + 2j * t, until) - 1j) ** 2)

    assert float(jax.grad(loss)(0.0)) == pytest.approx(float(loss(1e-6) - loss(-1e-6)) / 2e-6, 1e-3)
