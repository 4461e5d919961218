"""What a solution and its problem show about the solution's error, pixel by pixel."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.linalg import abs2, inner, noise_like, safe_divide, safe_sqrt, smooth
from sharpjax.solvers.problem import Problem

WIDTHS = (1.25, 3.5)
DETAIL_WIDTH = 2.0
TYPICAL_DETAIL = 0.04
SHIFT = 2.5
SHORTEST = 160  # A shorter side is moved less, since a steep phase is a harder problem.
ITERATIONS = 4
EMPTY, TINY = 0.05, 1e-7


class Evidence(NamedTuple):
    """It is held on a grid of half the image's size, as (plane, row, column).

    Attributes:
        features: logarithms of local energies, along a last axis.
        missing: the share of the body's dimensions that A does not measure.
        misfit: the energy of the measurements that the image does not explain.
    """

    features: Array
    missing: Array
    misfit: Array


def evidence(problem: Problem, x: Array, repeated: Array) -> Evidence:
    """For a solution x. `repeated` is the error of a solve of data simulated from `shifted(x)`."""
    A, noise, axes = problem.A, problem.known_noise(), _plane(x)
    detail = x - smooth(x, DETAIL_WIDTH, axes)
    weight = problem.gain * jnp.clip((noise / TYPICAL_DETAIL) ** 2, 0.01, 1)

    def unmeasured(z: Array) -> Array:
        nothing = {"back": jnp.zeros_like(z), "guess": z}
        return A.data_step(z, jnp.zeros_like(problem.y), weight, ITERATIONS, **nothing)

    # What the prior filled in; and what it would have had to, of detail like the image's.
    guessed, needed = jax.lax.map(unmeasured, jnp.stack([detail, shifted(detail)]))
    probe = noise_like(jax.random.key(0), x)
    fitted, passed = jax.lax.map(A.normal, jnp.stack([x, probe]))
    size = safe_sqrt(abs2(x))
    body = (size + EMPTY * size.mean() + TINY) * probe  # Cropped maps miss nothing in empty space.
    missing = jnp.clip(1 - inner(body, passed) / inner(body, probe) / problem.gain, 0, 1)
    edges = (size - smooth(size, DETAIL_WIDTH / 2, axes)).astype(x.dtype)
    images = [x, detail, edges, guessed, needed, (problem.back - fitted) / problem.gain]
    energies = jnp.stack([halved(abs2(planes(A.crop(image)))) for image in images])
    energies = jnp.concatenate([energies, halved(abs2(planes(repeated)))[None]])
    weights = safe_sqrt(energies[0])
    overall = safe_divide(jnp.sum(energies * weights[None], (2, 3)), jnp.sum(weights, (1, 2))[None])
    near, far = (smooth(energies, width, (2, 3)) for width in WIDTHS)
    scales = jnp.stack(jnp.broadcast_arrays(energies, near, far, overall[..., None, None]), 1)
    scalars = jnp.stack([noise**2, 1.01 - missing]).reshape(2, 1, 1, 1) * jnp.ones_like(near[:2])
    features = jnp.concatenate([scalars, scales.reshape(-1, *weights.shape)])
    return Evidence(jnp.moveaxis(jnp.log(features + TINY), 0, -1), missing, near[len(images) - 1])


def shifted(x: Array) -> Array:
    """x with its spectrum mirrored and moved a little, so that other parts of it go unmeasured.

    A solution is faint in a wide gap of the sampling, and a move alone would leave it so.
    """
    turns = 0
    for axis in _plane(x):
        ramp = SHIFT * np.arange(x.shape[axis]) / max(x.shape[axis], SHORTEST)
        turns = turns + np.expand_dims(ramp, [a for a in range(x.ndim) if a != axis % x.ndim])
    wave = np.exp(2j * np.pi * turns)
    return jnp.conj(x) * (wave if jnp.iscomplexobj(x) else 2**0.5 * wave.real).astype(x.dtype)


def planes(x: Array, like: Array | None = None) -> Array:
    """An image as (plane, row, column); or, given the image that it is `like`, the way back."""
    if like is not None:
        return jnp.moveaxis(x, 0, -1) if _plane(like) == (0, 1) else x.reshape(like.shape)
    return jnp.moveaxis(x, -1, 0) if _plane(x) == (0, 1) else x.reshape(-1, *x.shape[-2:])


def halved(x: Array) -> Array:
    """The means of squares of four pixels of (plane, row, column)."""
    x = jnp.pad(x, ((0, 0), (0, x.shape[1] % 2), (0, x.shape[2] % 2)), "edge")
    return x.reshape(len(x), -1, 2, x.shape[2] // 2, 2).mean((2, 4))


def _plane(x: Array) -> tuple[int, int]:
    """Real images of three axes have their channels last."""
    return (0, 1) if x.ndim == 3 and not jnp.iscomplexobj(x) else (-2, -1)
