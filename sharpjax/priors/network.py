"""A trained U-Net as a restoration prior."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax.degradations import Degradation, Family, MaskFamily, i2sb_variances
from sharpjax.errors import SharpjaxError
from sharpjax.linalg import (
    Scalar,
    abs2,
    draw_below,
    noise_like,
    peak,
    safe_divide,
    safe_sqrt,
    smooth,
)
from sharpjax.networks.adm import ADM
from sharpjax.networks.catalogue import Network, build
from sharpjax.priors.base import Prior
from sharpjax.pytree import pytree, static

FORMS = ("informed", "paper")
SMOOTHING = 3.0
LARGEST_NOISE = 6.0
Tuning = tuple[tuple[str, str, float], ...]


def build_network(family: Family, form: str, sizes: dict[str, Any], seed: int = 0) -> Network:
    """The network described, with the channels that `NetworkPrior` feeds it."""
    channels, background = (2, 1) if isinstance(family, MaskFamily) else (3, 3)
    inputs = background + channels * (2 if form == "informed" else 1)
    if sizes["kind"] == "adm":
        inputs = inputs + 1 if form == "informed" else channels
    return build(sizes, inputs, channels, seed)


@pytree
class NetworkPrior(Prior):
    """R(s, H) from a U-Net.

    Attributes:
        network: the U-Net, whose weights are this pytree's only leaves.
        family: the degradations that it was trained to undo.
        form: "paper" sees s, alpha and sigma. "informed" uses H: it sees u = H^-1 s and u - G u,
            so it only has to remove noise of a known colour.
        levels: the range of `level` in training.
        tuning: (solver, setting, value) for each tuned default.
        precision: "bfloat16" rounds the network's activations.
        remat: whether a gradient recomputes each block's activations.
    """

    network: Network
    family: Family
    form: str = static("informed")
    levels: tuple[float, float] = static((0.003, 0.2))
    tuning: Tuning = static(())
    precision: str = static("float32")
    remat: bool = static(False)

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        if not self._is_mri and s.shape[-1] == 1:
            return self._restore_grey(s, H, sigma, key)
        if not self._is_mri and s.shape[-1] != 3:
            raise SharpjaxError(f"The image has {s.shape[-1]} channels: pass grey (1) or RGB (3).")
        if self.form == "paper" and isinstance(self.network, ADM):
            return self._restore_as_i2sb(s, H.alpha, sigma, key)
        level = self.level(sigma, H.alpha)
        u = H.invert(s, guess) if self.form == "informed" else s
        details = [u - H.G(u)] if self.form == "informed" else []
        correct = self._correct_scan if self._is_mri else self._correct_photo
        correction = correct(u, details, level, H.alpha, key)
        if self.form == "informed":
            # The correction estimates unit noise. Bounding it stops a runaway on unfamiliar input.
            correction *= jax.lax.rsqrt(jnp.maximum(abs2(correction) / LARGEST_NOISE**2, 1))
        return u + level * correction

    def level(self, sigma: Scalar, alpha: Scalar) -> Array:
        """The size of the error that the network must remove."""
        if self.form == "informed":
            return jnp.asarray(sigma / (1 - alpha))
        return jnp.sqrt(sigma**2 + (0.05 * alpha) ** 2)

    def scale(self, x: Array) -> Array:
        """For MRI, twice the intensity-weighted mean magnitude; photographs are in 0..1."""
        if not self._is_mri:
            return super().scale(x)
        size = peak(x)
        power = abs2(x / size)
        return 2 * size * safe_divide(jnp.sum(power), jnp.sum(safe_sqrt(power)))

    def limit(self, level: Array, x: Array) -> Array:
        """A network is unstable above the levels that it was trained on."""
        grey = not self._is_mri and x.shape[-1] == 1
        return jnp.minimum(level, self.levels[1] / (3**0.5 if grey else 1))

    def defaults(self, solver: str) -> dict[str, float]:
        return {setting: value for name, setting, value in self.tuning if name == solver}

    @property
    def _is_mri(self) -> bool:
        return isinstance(self.family, MaskFamily)

    def _restore_grey(self, s: Array, H: Degradation, sigma: Scalar, key: Array | None) -> Array:
        """Restore a colour image whose mean is s: the network expects noise in colour as well."""
        colour, sigma = s.repeat(3, -1), 3**0.5 * sigma
        noise = noise_like(jax.random.key(0) if key is None else jax.random.fold_in(key, 1), colour)
        colour += sigma * (noise - noise.mean(-1, keepdims=True))
        return self.restore(colour, H, sigma, key=key).mean(-1, keepdims=True)

    def _restore_as_i2sb(self, s: Array, alpha: Scalar, sigma: Scalar, key: Array | None) -> Array:
        """I2SB's inputs and output, so that its weights can be fine-tuned: s on -1..1, a time."""
        variances = i2sb_variances()
        time = jnp.interp(alpha, variances / variances[-1], jnp.linspace(0.1, 1000, 1000))
        size = jnp.sqrt(alpha * float(variances[-1]) / 4 + sigma**2)
        if not self._is_mri:
            return s - size * self._view(2 * s[None] - 1, time, key)[0]
        out = self._view(jnp.stack([s.real, s.imag], -1).reshape(-1, *s.shape[-2:], 2), time, key)
        return s - size * jax.lax.complex(out[..., 0], out[..., 1]).reshape(s.shape)

    def _correct_scan(
        self, u: Array, details: list[Array], level: Array, alpha: Scalar, key: Array | None
    ) -> Array:
        # The network works with the smooth phase taken out, so it need not learn every rotation.
        low = smooth(u, SMOOTHING, (-2, -1))
        magnitude = jnp.sqrt(abs2(low) + (0.01 * level) ** 2)
        phase = low / magnitude
        parts = [d * jnp.conj(phase) * _gain(level) for d in (u - low, *details)]
        features = jnp.stack([2 * magnitude, *(c for p in parts for c in (p.real, p.imag))], -1)
        out = self._apply(features.reshape(-1, *features.shape[-3:]), level, alpha, key)
        return phase * jax.lax.complex(out[..., 0], out[..., 1]).reshape(u.shape)

    def _correct_photo(
        self, u: Array, details: list[Array], level: Array, alpha: Scalar, key: Array | None
    ) -> Array:
        low = smooth(u, SMOOTHING / 2, (0, 1))
        parts = [2 * low - 1, *(d * _gain(level) for d in (u - low, *details))]
        features = jnp.concatenate(parts, -1)
        return self._apply(features[None], level, alpha, key)[0]

    def _apply(self, features: Array, level: Array, alpha: Scalar, key: Array | None) -> Array:
        condition = jnp.stack([jnp.log(level / 0.025) / 1.5, 3 * (alpha - 0.5)])
        if isinstance(self.network, ADM):  # It takes one number, so alpha becomes a channel.
            features = jnp.concatenate(
                [features, jnp.full_like(features[..., :1], condition[1])], -1
            )
            condition = 500 + 250 * condition[0]
        return self._view(features, condition, key)

    def _run(self, features: Array, condition: Array) -> Array:
        rounded = features.astype(jnp.bfloat16) if self.precision == "bfloat16" else features
        return self.network(rounded, condition, self.remat).astype(features.dtype)

    def _view(self, features: Array, condition: Array, key: Array | None) -> Array:
        """Run the network, on a randomly shifted and flipped view if there is a key."""
        if key is None:
            return self._run(features, condition)
        draws = draw_below(key, self.network.stride, (2, 2))
        shifts, flips = draws[0], draws[1] % 2 == 1
        views, returns = [], []
        for size, shift, flip in zip(features.shape[1:3], shifts, flips, strict=True):
            index = jnp.arange(size)
            views.append((jnp.where(flip, size - 1 - index, index) + shift) % size)
            returns.append(jnp.where(flip, size - 1 - index + shift, index - shift) % size)
        return _rearranged(self._run(_rearranged(features, *views), condition), *returns)


def _rearranged(images: Array, rows: Array, columns: Array) -> Array:
    return images.take(rows, 1, mode="clip").take(columns, 2, mode="clip")


def _gain(level: Array) -> Array:
    """Bring both the noise and the image's edges near unit size."""
    return jax.lax.rsqrt(0.1 * level)
