"""GRAPPA (Griswold et al., 2002), for any pattern of whole lines."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.dense import inverse_cholesky
from sharpjax._core.linalg import Scalar, einsum, ifft2c, rss, safe_divide
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.solvers.baselines.base import OnePass
from sharpjax.solvers.problem import Problem

CALIBRATION_LINES = 32
LEAST_PLACES = 3
EQUATIONS_PER_UNKNOWN = 2


@pytree
class GRAPPA(OnePass):
    """Each missing line is a linear mix of the nearest measured ones, fitted to the centre.

    The coil images are then combined with the maps of A.

    Attributes:
        lines: the most measured lines that are mixed.
        width: the samples of each that are mixed, an odd number.
        reach: how far away they may lie. A line with none in reach stays zero.
        floor: the fit's Tikhonov term is that of white noise whose level is the hypotenuse of
            `floor` and `per_noise` times the data's noise.
        per_noise: see `floor`.
    """

    name: ClassVar[str] = "grappa"

    lines: int = static(UNSET)
    width: int = static(UNSET)
    reach: Scalar = UNSET
    floor: Scalar = UNSET
    per_noise: Scalar = UNSET

    def reconstruct(self, problem: Problem) -> Array:
        A = self.line_scan(problem)
        variance = jnp.square(self.floor) + (self.per_noise * problem.known_noise()) ** 2
        variance *= 2 * problem.gain * problem.strength
        coils = ifft2c(fill(problem.y, A.mask != 0, self.lines, self.width, self.reach, variance))
        return jnp.sum(A.maps.conj() * coils, 0) * safe_divide(1.0, rss(A.maps) ** 2)


def fill(y: Array, mask: Array, lines: int, width: int, reach: Scalar, variance: Array) -> Array:
    """k-space (coil, readout, phase) with its missing lines filled in."""
    coils, rows, count = y.shape
    padded = jnp.pad(y, ((0, 0), (width // 2, width // 2), (0, 0)))
    # (phase, readout, tap and coil): all that one line offers to the prediction of a sample.
    patches = jnp.concatenate([padded[:, i : i + rows] for i in range(width)]).T
    size, index = min(CALIBRATION_LINES, count), jnp.arange(count)
    centre = slice(count // 2 - size // 2, count // 2 - size // 2 + size)
    products = einsum("axi,bxj->abij", patches[centre].conj(), patches[centre])
    known, places = mask[centre], jnp.arange(size)
    middle = slice(width // 2 * coils, (width // 2 + 1) * coils)

    def predict(line: Array) -> Array:
        nearest = jnp.argsort(jnp.where(mask, jnp.abs(index - line), count))[:lines]
        sources = places[:, None] + (nearest - line)[None]
        inside = (sources >= 0) & (sources < size)
        sources = sources.clip(0, size - 1)
        # Lines are taken, nearest first, for as long as the centre holds enough examples.
        examples = jnp.cumprod(known[:, None] & inside & known[sources], 1)
        needed = EQUATIONS_PER_UNKNOWN * width * coils * (1 + jnp.arange(len(nearest))) / rows
        used = examples.sum(0) >= jnp.maximum(needed, LEAST_PLACES)
        used &= mask[nearest] & (jnp.abs(nearest - line) <= reach)
        fits = examples[:, jnp.maximum(used.sum() - 1, 0), None] * used[None].astype(y.real.dtype)
        gram = einsum(
            "pk,pl,pklij->kilj", fits, fits, products[sources[..., None], sources[:, None]]
        )
        cross = einsum("pk,pkic->kic", fits, products[sources, places[:, None], :, middle])
        unknowns = len(nearest) * width * coils
        gram = gram.reshape(unknowns, unknowns)
        # The trace's share keeps the factorisation sound in single precision.
        ridge = rows * fits[:, 0].sum() * variance + 1e-6 * jnp.trace(gram).real + 1e-20
        root = inverse_cholesky(gram + ridge * jnp.eye(unknowns))
        kernel = einsum("ai,aj,jc->ic", root.conj(), root, cross.reshape(unknowns, coils))
        return einsum("kxi,kic->cx", patches[nearest], kernel.reshape(cross.shape))

    def line(number: Array) -> Array:
        return jax.lax.cond(mask[number], lambda: y[..., number], lambda: predict(number))

    return jnp.moveaxis(jax.lax.map(line, index), 0, -1)
