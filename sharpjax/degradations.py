"""Families of degradations H = (1 - alpha) I + alpha G, on which priors are trained."""

import abc

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax import masks
from sharpjax.errors import SharpjaxError
from sharpjax.linalg import Scalar, draw_below, rss, safe_divide
from sharpjax.operators.base import Operator
from sharpjax.operators.linear import LinearOperator
from sharpjax.operators.mri import MRI
from sharpjax.pytree import pytree, static


def i2sb_variances() -> np.ndarray:
    """The running sum of I2SB's 1000 betas."""
    half = np.linspace(0.01, 0.0003**0.5, 1000)[:500] ** 2
    return np.cumsum(np.concatenate([half, half[::-1]]))


def i2sb_alphas(limit: float = 1.0) -> tuple[float, ...]:
    """The 1000 values of alpha in I2SB's schedule, less those above `limit`."""
    total = i2sb_variances()
    return tuple(alpha for alpha in (total / total[-1]).round(6).tolist() if alpha <= limit)


def sigma_at(level: Scalar, alpha: Scalar) -> Array:
    """The sigma that H^-1 amplifies to `level`. At alpha = 1 there is no inverse: it is `level`."""
    return level * jnp.where(alpha < 1, 1 - alpha, 1)


class Degradation(Operator):
    """H = (1 - alpha) I + alpha G, for a self-adjoint G with eigenvalues in 0..1."""

    alpha: Scalar

    @abc.abstractmethod
    def G(self, x: Array) -> Array:
        """The full-strength degradation."""

    @abc.abstractmethod
    def invert(self, s: Array, guess: Array | None = None) -> Array:
        """H^-1 s, for alpha < 1. A `guess` within the noise of the answer only saves time."""

    def __call__(self, x: Array) -> Array:
        return (1 - self.alpha) * x + self.alpha * self.G(x)

    def adjoint(self, y: Array) -> Array:
        return self(y)


class Family(abc.ABC):
    """A distribution of degradations. Subclasses are pytrees."""

    alphas: tuple[float, ...]

    @abc.abstractmethod
    def draw(self, key: Array, A: Operator, alpha: Scalar | None = None) -> Degradation:
        """Draw H for the images of A. Unless given, alpha is drawn from `alphas`."""

    def _alpha(self, key: Array, alpha: Scalar | None) -> Scalar:
        if alpha is not None:
            return alpha
        count = len(self.alphas)
        return jnp.array(self.alphas)[draw_below(key, count) if count > 1 else 0]


@pytree
class MaskDegradation(Degradation):
    """H = (1 - alpha) I + alpha M^H M, with M = P F S."""

    alpha: Scalar
    M: MRI

    def G(self, x: Array) -> Array:
        return self.M.normal(x)

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        if guess is None:
            return self.M.solve_normal(self.alpha, 1 - self.alpha, s, 20)
        return guess + self.M.solve_normal(self.alpha, 1 - self.alpha, s - self(guess), 2)


@pytree
class MaskFamily(Family):
    """Undersampling along the phase axis, through the coil maps of the scan itself.

    Attributes:
        alphas: the values from which alpha is drawn.
        masks: "paper" for the eight offsets of the paper's 8x uniform mask, or "mixed" for
            uniform and random masks from 3x to 8x with a centre of 4% to 14% of the lines.
    """

    alphas: tuple[float, ...] = static((0.5,))
    masks: str = static("paper")

    def draw(self, key: Array, A: Operator, alpha: Scalar | None = None) -> MaskDegradation:
        if isinstance(A, MRI):
            # Maps of unit norm keep the eigenvalues of M^H M within 0..1.
            maps = A.maps * safe_divide(1.0, jnp.expand_dims(rss(A.maps, -3), -3))
        elif isinstance(A, LinearOperator) and len(A.shape) == 2 and A.dtype.kind == "c":
            maps = jnp.ones((1, *A.shape), A.dtype)
        else:
            raise SharpjaxError(
                f"This prior is for complex MR images, which this {type(A).__name__} does not "
                'measure. Use sharpjax.MRI, or load_prior("photo") for photographs.'
            )
        alpha_key, mask_key = jax.random.split(key)
        M = MRI(self._mask(mask_key, maps.shape[-1]), maps)
        return MaskDegradation(self._alpha(alpha_key, alpha), M)

    def _mask(self, key: Array, lines: int) -> Array:
        if self.masks == "paper":
            return masks.paper_mask(lines, draw_below(key, 8))
        if self.masks != "mixed":
            raise SharpjaxError(f'masks is {self.masks!r}: choose "paper" or "mixed".')
        key, scatter_key = jax.random.split(key)
        rate, offset, width, kind = jax.random.uniform(key, (4,))
        rate = jnp.floor(3 + 6 * rate).astype(int)
        centre = masks.centre_block(lines, lines * (0.04 + 0.1 * width))
        uniform = centre | masks.comb(lines, rate, jnp.floor(offset * rate).astype(int))
        return jnp.where(kind < 0.5, uniform, masks.scatter(scatter_key, centre, rate))


@pytree
class BlurDegradation(Degradation):
    """H = (1 - alpha) I + alpha K on (height, width, channel); K is a circular Gaussian blur."""

    alpha: Scalar
    width: float = static(3.0)
    size: int = static(31)

    def G(self, x: Array) -> Array:
        return self._filter(x, self._response(x))

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return self._filter(s, 1 / (1 - self.alpha + self.alpha * self._response(s)))

    def _response(self, x: Array) -> Array:
        offsets = np.arange(self.size) - self.size // 2
        taps = np.exp(-0.5 * (offsets / self.width) ** 2)
        rows, columns = (
            jnp.asarray(np.cos(2 * np.pi * np.outer(f, offsets)) @ taps / taps.sum(), x.dtype)
            for f in (np.fft.fftfreq(x.shape[0]), np.fft.rfftfreq(x.shape[1]))
        )
        return rows[None, :, None] * columns[None, None, :]

    @staticmethod
    def _filter(x: Array, response: Array) -> Array:
        if x.ndim != 3 or jnp.iscomplexobj(x):
            raise SharpjaxError(
                f"This prior is for real images (height, width, channel), not {x.dtype} {x.shape}. "
                'Add a channel axis to a grey image; for MRI use load_prior("mri").'
            )
        spectrum = jnp.fft.rfft2(jnp.moveaxis(x, -1, 0))
        return jnp.moveaxis(jnp.fft.irfft2(response * spectrum, x.shape[:2]), 0, -1)


@pytree
class BlurFamily(Family):
    """Blends with one Gaussian blur, by default the paper's: 31 x 31, of width 3.

    Attributes:
        alphas: the values from which alpha is drawn.
        width: the Gaussian's standard deviation in pixels.
        size: the side of its kernel, an odd number.
    """

    alphas: tuple[float, ...] = static((0.5,))
    width: float = static(3.0)
    size: int = static(31)

    def draw(self, key: Array, A: Operator, alpha: Scalar | None = None) -> BlurDegradation:
        return BlurDegradation(self._alpha(key, alpha), self.width, self.size)
