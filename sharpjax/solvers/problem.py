"""An inverse problem as a solver sees it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.cg import Iterations
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, noise_like, peak, ratio
from sharpjax.families.base import Degradation
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior


class Problem(NamedTuple):
    """One inverse problem, scaled so that its image is of the size that the prior knows.

    Attributes:
        A: the operator.
        y: the measurements.
        back: A^H y.
        start: the first guess.
        gain: the squared norm of A.
        passband: the share of white noise's amplitude that A^H / |A| lets through.
        noise: the noise in y over the norm of A, which is its size in the image; None if unknown.
        strength: the user's factor on the regularisation.
    """

    A: Operator
    y: Array
    back: Array
    start: Array
    gain: Array
    passband: Array
    noise: Array | None
    prior: Prior
    strength: Scalar

    def known_noise(self) -> Array:
        """`noise`, or an error if there is no estimate of it."""
        if self.noise is None:
            raise SharpjaxError(
                f"{type(self.A).__name__} cannot estimate the noise in its measurements: pass "
                "noise=, its standard deviation in the units of y."
            )
        return self.noise

    def data_gradient(self, x: Array) -> Array:
        """A^H (A x - y)."""
        return self.A.normal(x) - self.back

    def data_step(self, z: Array, weight: Scalar, iterations: Iterations, guess: Array) -> Array:
        """The x that minimises |A x - y|^2 + weight |x - z|^2."""
        x = self.A.data_step(z, self.y, weight, iterations, back=self.back, guess=guess)
        return x.astype(z.dtype)

    def denoise(self, x: Array, sigma: Scalar, key: Array) -> Array:
        """The prior's D(x, sigma)."""
        return offering(self.prior.denoise, x, self.A, sigma, key, scale=1.0)

    def restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array, key: Array | None = None
    ) -> Array:
        """The prior's R(s, H), with the hints that it takes."""
        return offering(self.prior.restore, s, H, sigma, guess=guess, key=key).astype(s.dtype)


def pose(
    y: Array,
    A: Operator,
    prior: Prior,
    noise: Scalar | None,
    strength: Scalar,
    start: Array | None = None,
) -> tuple[Problem, Array]:
    """The problem for a widened A, and the scale by which its solution must be multiplied."""
    size = peak(y)
    guess = A.start(y / size) * size
    scale = prior.scale(guess)
    unit = jnp.where(scale == 0, 1, scale)
    y, guess = y / unit, (guess if start is None else _within(A, guess, start)) / unit
    norm = A.norm(guess)
    norm = jnp.where(norm == 0, 1, norm)
    level = None if noise is None else noise / unit / norm
    probe = noise_like(jax.random.key(0), y)
    passband = ratio(A.adjoint(probe), probe) / norm
    return Problem(A, y, A.adjoint(y), guess, norm**2, passband, level, prior, strength), scale


def _within(A: Operator, guess: Array, start: Array) -> Array:
    """`start`, inside the margin that `guess` has."""
    own, embed = jax.vjp(A.crop, guess)
    if start.shape != own.shape or (jnp.iscomplexobj(start) and not jnp.iscomplexobj(own)):
        raise SharpjaxError(
            f"start is {start.dtype} {start.shape}: pass an image, {own.dtype} {own.shape}."
        )
    return guess + embed(start.astype(own.dtype) - own)[0]
