"""Pictures of every kind, simulated for training through the solver."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg
from sharpjax._core.linalg import Scalar, einsum
from sharpjax._core.pytree import pytree
from sharpjax.operators.base import Operator
from sharpjax.operators.periodic import cubic, filtered
from sharpjax.operators.picture_noise import cosines
from sharpjax.photo import kernels, noise, simulation
from sharpjax.photo.varied_patches import VariedPatches
from sharpjax.training.augment import Random, Shape, log_uniform
from sharpjax.training.validation import Case

RIM = 3  # It is not scored, and sometimes not measured, like the world beyond a picture's edge.
SCALES = {1: 0.33, 2: 0.59, 3: 0.04, 4: 0.04}
ONE_CHANNEL_SHARE, PROJECTED_SHARE = 0.08, 0.5
GREY_SHARE, HOLED_SHARE, CUT_SHARE = 0.06, 0.04, 0.25


@pytree
class Sampled(Operator):
    """Circular convolution, measured where `kept` is 1.

    Unlike `Window` it holds the scale in its arrays, so that one program trains on every problem.
    y lies on the fine grid, and where it is not kept serves only for the start.

    Attributes:
        response: of the convolution.
        gram: of A A^H on the lattice that is kept, repeated over the fine grid's frequencies.
        spectrum: of the noise in each of the channels of `cosines`, likewise.
        enlarging: the response that makes the start from y.
    """

    response: Array
    kept: Array
    gram: Array
    spectrum: Array
    enlarging: Array

    def __call__(self, x: Array) -> Array:
        return self.kept * filtered(x, self.response)

    def adjoint(self, y: Array) -> Array:
        return filtered(self.kept * y, jnp.conj(self.response))

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: Iterations,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """As `Window` does it."""
        response = self.gram[None] + weight * self.spectrum
        basis = cosines(z.shape[-1]).astype(z.dtype)
        dual = cg(
            lambda r: self.kept * filtered(self.kept * r, response),
            einsum("ac,hwc->hwa", basis, self.kept * y - self(z)),
            iterations,
            lambda r: self.kept * filtered(self.kept * r, 1 / response),
        )
        return z + self.adjoint(einsum("ac,hwa->hwc", basis, dual))

    def norm(self, x: Array) -> Array:
        return jnp.sqrt(self.gram.max())

    def start(self, y: Array) -> Array:
        return filtered(y, self.enlarging)

    def crop(self, x: Array) -> Array:
        return x[RIM:-RIM, RIM:-RIM]


class PhotoProblems:
    """Upscaling, deblurring and inpainting, under noise, grain and compression.

    Some steps have images of one channel, half of them seen through a few projections.
    """

    def __init__(self, photos: Sequence[np.ndarray], shape: Shape) -> None:
        self._patches = VariedPatches(photos, shape)
        self._scales = {s: p for s, p in SCALES.items() if shape[0] % s == shape[1] % s == 0}

    def __call__(self, random: Random, step: int) -> Case:
        single = np.random.default_rng(step).random() < ONE_CHANNEL_SHARE
        x = self._patches(random, step)
        if single or random.random() < GREY_SHARE:
            x = x.mean(-1, keepdims=True)
        shares = np.array(list(self._scales.values()))
        scale = int(random.choice(list(self._scales), p=shares / shares.sum()))
        projected = single and random.random() < PROJECTED_SHARE
        holed = not projected and random.random() < HOLED_SHARE
        if projected or holed:
            scale, sigma = 1, log_uniform(random, 3e-4, 0.004 if projected else 0.02)
            true = told = simulation.projections(random, x.shape) if projected else np.ones((1, 1))
            y = kernels.observed(x, true, 1) + sigma * random.normal(size=x.shape)
            table = noise.white(sigma)
        else:
            true, told = simulation.camera(random, scale)
            y, table = simulation.stored(random, kernels.observed(x, true, scale))
        if x.shape[-1] == 1 and not single:
            x, y, table = x.repeat(3, -1), y.repeat(3, -1), 3 * table
        kept = simulation.holes(random, x.shape) if holed else np.ones(y.shape[:2], bool)
        y = y * kept[..., None]
        for axis in (0, 1):
            if not (projected or holed) and random.random() < CUT_SHARE:
                index = np.arange(y.shape[axis])
                inside = index.clip(RIM // scale, (x.shape[axis] - RIM - 1) // scale)
                y, kept = y.take(inside, axis), kept * np.expand_dims(index == inside, 1 - axis)
        sigma = noise.level(table, told, scale)
        A, fine = sampled(y, kept, told, scale, table / sigma**2, projected)
        return Case(fine, A, np.float32(sigma), x[RIM:-RIM, RIM:-RIM])  # type: ignore[arg-type]


def sampled(
    y: np.ndarray,
    kept: np.ndarray,
    kernel: np.ndarray,
    scale: int,
    table: np.ndarray,
    back_project: bool = False,
) -> tuple[Sampled, np.ndarray]:
    """The operator for pixels 0, scale, ... of a blurred image, and y on the fine grid."""
    shape = (scale * y.shape[0], scale * y.shape[1])
    fine, lattice = np.zeros((*shape, y.shape[2]), np.float32), np.zeros((*shape, 1), np.float32)
    fine[::scale, ::scale], lattice[::scale, ::scale, 0] = y, kept
    response = kernels.response(kernel, shape)
    correlation = np.fft.irfft2(np.abs(response) ** 2, shape)[::scale, ::scale]
    gram = np.tile(np.fft.fft2(correlation).real.clip(0), (scale, scale))[:, : response.shape[1]]
    folded = (
        (scale * f + 0.5) % 1 - 0.5 for f in (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
    )
    spectrum = noise.at(table, *folded)[np.minimum(np.arange(y.shape[2]), 1)]
    size = 4 * scale + len(kernel) % 2 if scale > 1 else 1
    taps = cubic((np.arange(size) - (size - 1) / 2) / scale)
    enlarging = response if back_project else kernels.response(np.outer(taps, taps), shape)
    arrays = (response, lattice, gram, spectrum, enlarging.conj())
    return Sampled(*(a.astype("c8" if np.iscomplexobj(a) else "f4") for a in arrays)), fine  # type: ignore[arg-type]
