"""A prior for a series of frames, made from a prior for one image.

The frames are rotated into their principal components over time, which leaves white noise white.
The leading components are images much like any other, and the spatial prior restores them. The
others are shrunk, pixel by pixel, wherever their local power is no more than the noise's.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.control import each
from sharpjax._core.dense import eigenvectors
from sharpjax._core.linalg import PLANE, Scalar, abs2, einsum, safe_divide, safe_sqrt, smooth
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family
from sharpjax.priors.base import Lifted

THRESHOLD = 0.5
POWER_WIDTH, PHASE_WIDTH = 2.5, 2.0
LEAST_RESTORED, FRAMES_PER_RESTORED = 4, 6


class Coupling(NamedTuple):
    """How frames are tied, beyond having few components.

    Attributes:
        smoothness: how much a component that changes quickly from frame to frame is distrusted.
        dephased: 1 if each frame has a smooth phase of its own, as echoes have, and else 0.
    """

    smoothness: Scalar
    dephased: Scalar


class Components(NamedTuple):
    """Frames (frame, ..., row, column) as `phase` times the `basis` (frame, component) applied."""

    images: Array
    basis: Array
    phase: Array

    @classmethod
    def of(cls, x: Array, level: Scalar, coupling: Coupling) -> "Components":
        phase = jax.lax.cond(coupling.dephased > 0, _relative_phase, jnp.ones_like, x)
        x = x * jnp.conj(phase)
        flat = x.reshape(len(x), -1)
        covariance = einsum("an,bn->ab", flat, jnp.conj(flat)) / flat.shape[1]
        # Components at the noise's level would be arbitrary. This orders them by frequency.
        steps = np.diff(np.eye(len(x), dtype=np.float32), axis=0)
        basis = eigenvectors(coupling.smoothness / 3 * level**2 * (steps.T @ steps) - covariance)
        return cls(einsum("tj,t...->j...", jnp.conj(basis), x), basis, phase)

    def shrunk(self, level: Scalar, coupling: Coupling) -> Array:
        roughness = jnp.sum(abs2(jnp.diff(self.basis, axis=0)), 0)
        threshold = THRESHOLD * level**2 * (1 + coupling.smoothness * roughness)
        power = smooth(abs2(self.images), POWER_WIDTH, PLANE)
        excess = (power / jnp.expand_dims(threshold, range(1, power.ndim))) ** 2
        return self.images * (1 - 1 / (1 + excess))

    def frames(self, images: Array) -> Array:
        return self.phase * einsum("tj,j...->t...", self.basis, images)


@pytree
class SeriesPrior(Lifted):
    """For images whose first axis counts `series`."""

    series: str = static()

    @property
    def family(self) -> Family:  # type: ignore[override]
        return self.spatial.family

    @property
    def coupling(self) -> Coupling:
        return (
            Coupling(8.0, 0.0)
            if self.series == "time"
            else Coupling(0.0, 1.0 * (self.series == "echo"))
        )

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        x, level = H.invert(s) if guess is None else guess, sigma / (1 - H.alpha)
        parts = Components.of(x, level, self.coupling)
        count = min(len(x), max(LEAST_RESTORED, len(x) // FRAMES_PER_RESTORED))
        # The first component adds up all the frames, so it is brought back to the size of one.
        sizes = np.array([len(x) ** 0.5] + [1] * (count - 1), np.float32)

        def restore(image: Array, noise: Array, size: Array, number: Array) -> Array:
            own = None if key is None else jax.random.fold_in(key, number)
            given = ((H(image) + noise) / size, H, sigma / size)
            return size * offering(self.spatial.restore, *given, guess=image / size, key=own)

        leading = each(restore, parts.images[:count], (s - H(x))[:count], sizes, np.arange(count))
        return parts.frames(parts.shrunk(level, self.coupling).at[:count].set(leading))


def _relative_phase(x: Array) -> Array:
    """Each frame's smooth phase against the first, refined against their aligned sum."""
    reference = x[:1]
    for _ in range(2):
        product = smooth(x * jnp.conj(reference), PHASE_WIDTH, PLANE)
        size = safe_sqrt(abs2(product))
        phase = jnp.where(size > 1e-12, product * safe_divide(1.0, size), 1)
        share = size * safe_divide(1.0, safe_sqrt(jnp.sum(size**2, 0, keepdims=True)))
        reference = jnp.sum(share * jnp.conj(phase) * x, 0, keepdims=True)
    return phase
