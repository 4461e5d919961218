"""A prior for a series of frames, made from a prior for one image.

The frames are rotated into their principal components over time, which leaves white noise white.
The leading components are images much like any other, and the spatial prior restores them. The
others are shrunk, pixel by pixel, wherever their local power is no more than the noise's.
"""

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

THRESHOLD = 1.0  # A component with the level's square as its power is halved.
POWER_WIDTH, PHASE_WIDTH = 2.5, 2.0  # In pixels: enough of them for a steady estimate.
# Interleaved sampling aliases into quick changes. A component that alternates from frame to frame
# needs this much more power to be believed, four times over. Echoes are too few for that.
SMOOTHNESS = {"time": 3.0, "echo": 0.0, "component": 0.0}
LEAST_RESTORED, FRAMES_PER_RESTORED = 4, 6  # More cost time, and gain little.


@pytree
class SeriesPrior(Lifted):
    """For images whose first axis counts `series`. Each echo has a smooth phase of its own."""

    series: str = static()

    @property
    def family(self) -> Family:  # type: ignore[override]
        return self.spatial.family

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
        smoothness = SMOOTHNESS[self.series]
        phase = _relative_phase(x) if self.series == "echo" else jnp.ones_like(x)
        flat = (x * jnp.conj(phase)).reshape(len(x), -1)
        covariance = einsum("an,bn->ab", flat, jnp.conj(flat)) / flat.shape[1]
        # Components at the noise's level would be arbitrary. This orders them by frequency.
        steps = np.diff(np.eye(len(x), dtype=np.float32), axis=0)
        order = (smoothness / 3 + 1e-3) * level**2 * (steps.T @ steps) - covariance
        basis = eigenvectors(jax.lax.stop_gradient(order))
        images = einsum("tj,tn->jn", jnp.conj(basis), flat).reshape(x.shape)

        count = min(len(x), max(LEAST_RESTORED, len(x) // FRAMES_PER_RESTORED))
        # The first component adds up all the frames, so it is brought back to the size of one.
        sizes = np.ones(count, np.float32)
        sizes[0] = 1 if self.series == "component" else len(x) ** 0.5

        def restore(image: Array, noise: Array, size: Array, number: Array) -> Array:
            own = None if key is None else jax.random.fold_in(key, number)
            given = ((H(image) + noise) / size, H, sigma / size)
            return size * offering(self.spatial.restore, *given, guess=image / size, key=own)

        leading = each(restore, images[:count], (s - H(x))[:count], sizes, np.arange(count))
        roughness = jnp.sum(abs2(jnp.diff(basis, axis=0)), 0)
        threshold = THRESHOLD * level**2 * (1 + smoothness * roughness)
        power = smooth(abs2(images), POWER_WIDTH, PLANE)
        excess = (power / jnp.expand_dims(threshold, range(1, x.ndim))) ** 2
        images = (images * (1 - 1 / (1 + excess))).at[:count].set(leading)
        return phase * einsum("tj,j...->t...", basis, images)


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
