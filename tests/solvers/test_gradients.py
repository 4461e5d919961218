import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, fft, lines, normal, ring_maps, tiny_prior
from numpy.lib.stride_tricks import sliding_window_view

import sharpjax
from sharpjax._runtime.loops import inside_loop
from sharpjax.priors.networks.convolution import convolve

KEY = jax.random.key(0)


def lively(prior):
    """An untrained network in float64, with weights large enough to matter."""
    return jax.tree.map(lambda w: jnp.asarray(0.1 * normal(w.size, w.shape, float)), prior)


def assert_finite_differences(function, **arguments):
    """Check the derivative along a random direction, for each argument in turn."""
    function = jax.jit(function)
    grads = jax.jit(jax.grad(function))(arguments)
    for name, value in arguments.items():
        way = jax.tree.map(lambda a: normal(3, np.shape(a), jnp.result_type(a)) * abs(a), value)
        ends = [jax.tree.map(lambda a, d, e=e: a + e * d, value, way) for e in (1e-6, -1e-6)]
        ahead, behind = (float(function(arguments | {name: end})) for end in ends)
        pairs = zip(jax.tree.leaves(grads[name]), jax.tree.leaves(way), strict=True)
        slope = sum(np.sum(g * d).real for g, d in pairs)
        assert slope != 0, name
        assert float(slope) == pytest.approx((ahead - behind) / 2e-6, 1e-4), name


@pytest.mark.parametrize(
    "solver",
    [
        sharpjax.FastShaRP(3, 2, alpha=0.4, injection=0.3, momentum=0.4),
        sharpjax.ShaRP(3, 2, gamma=0.5, tau=1e-4, sigma=0.02),
    ],
    ids=["fast", "algorithm 1"],
)
def test_mri_gradients_match_finite_differences(solver, float64):
    maps = ring_maps((10, 12), 2).astype(complex) * (1 + 0.1 * normal(4, (10, 12), float))
    truth = 1 + 0.1 * normal(0, (10, 12), complex)

    def loss(p):
        A = sharpjax.MRI(p["mask"], p["maps"])
        x = sharpjax.solve(p["y"], A, p["prior"], KEY, solver=p["solver"], strength=p["strength"])
        return jnp.sum(jnp.abs(x - truth) ** 2)

    mask, prior = 0.3 + 0.6 * lines(12, 3, 2), lively(tiny_prior("mri"))
    y = mask * fft(maps * truth) * (1 + 0.1 * normal(1, maps.shape, complex))
    assert_finite_differences(
        loss, y=y, mask=mask, maps=maps, prior=prior, solver=solver, strength=1.2
    )


@pytest.mark.slow
def test_kernel_and_noise_gradients_match_finite_differences(float64):
    prior = lively(tiny_prior("photo"))

    def loss(p):
        A, solver = sharpjax.SuperResolution(p["kernel"], 2), sharpjax.FastShaRP(2, 3)
        return jnp.sum(sharpjax.solve(p["y"], A, prior, KEY, solver=solver, noise=p["noise"]) ** 3)

    y = 0.5 + 0.1 * normal(0, (6, 7, 3), float)
    assert_finite_differences(loss, y=y, kernel=sharpjax.gaussian_kernel(0.6), noise=0.02)


@pytest.mark.slow
def test_gradients_are_finite_on_a_zero_background(mri_prior):
    truth = np.pad(np.ones((8, 8), "f4"), 16)
    maps = ring_maps((40, 40), 3) * np.pad(np.ones((30, 30), "f4"), 5)
    mask, y = lines(40).astype("f4"), fft(maps * truth).astype(np.complex64)

    def loss(y, mask, maps):
        x = sharpjax.solve(
            y, sharpjax.MRI(mask, maps), mri_prior, KEY, solver=sharpjax.FastShaRP(3)
        )
        return jnp.sum((x.real - truth) ** 2 + x.imag**2)

    gradient = jax.jit(jax.grad(loss, (0, 1, 2)))
    assert all(np.isfinite(g).all() and g.any() for g in gradient(y, mask, maps))
    assert all(np.isfinite(g).all() for g in gradient(0 * y, mask, maps))


@pytest.mark.slow
def test_a_further_step_stores_its_state_and_not_its_activations(annealing_prior):
    y = normal(0, (4, 32, 32))

    def stored(steps):
        A, solver = sharpjax.MRI(lines(32), ring_maps((32, 32), 4)), sharpjax.FastShaRP(steps)

        def backward(y):
            return jax.vjp(lambda y: sharpjax.solve(y, A, annealing_prior, KEY, solver=solver), y)[
                1
            ]

        return sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(backward, y)))

    assert 0 < (stored(20) - stored(10)) / 10 < 5 * 32 * 32


@pytest.mark.parametrize("looping", [False, True])
def test_the_convolution_and_its_gradient_against_sums_over_windows(looping):
    x, kernel = normal(0, (2, 5, 7, 3), "f4"), normal(1, (3, 3, 3, 4), "f4")
    cotangent = normal(2, (2, 5, 7, 4), "f4")

    def windows(a):
        return sliding_window_view(np.pad(a, [(0, 0), (1, 1), (1, 1), (0, 0)]), (3, 3), (1, 2))

    def ours(x, kernel):
        out, backward = jax.vjp(convolve, x, kernel)
        return out, *backward(cotangent)

    with inside_loop() if looping else contextlib.nullcontext():
        program = jax.jit(ours).lower(x, kernel)
    # Only the spelt-out gradient has a matrix product.
    assert ("dot_general" in program.as_text()) == (looping and jax.default_backend() == "cpu")
    expected = (
        np.einsum("nhwiab,abio->nhwo", windows(x), kernel),
        np.einsum("nhwoab,abio->nhwi", windows(cotangent), kernel[::-1, ::-1]),
        np.einsum("nhwiab,nhwo->abio", windows(x), cotangent),
    )
    assert max(map(error, program.compile()(x, kernel), expected)) < 1e-5
