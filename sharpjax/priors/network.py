"""A trained U-Net as a restoration prior."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import (
    Scalar,
    abs2,
    draw_below,
    noise_like,
    peak,
    safe_divide,
    safe_sqrt,
    smooth,
)
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family
from sharpjax.families.i2sb import i2sb_variances
from sharpjax.priors.base import Prior
from sharpjax.priors.networks.adm import ADM

SMOOTHING = 3.0
LARGEST_NOISE = 6.0
Tuning = tuple[tuple[str, str, float], ...]


@pytree
class NetworkPrior(Prior):
    """R(s, H) from a U-Net.

    Attributes:
        network: the U-Net, whose weights are this pytree's leaves.
        family: the degradations that it was trained to undo.
        form: "paper" sees s, alpha and sigma. "informed" uses H: it sees u = H^-1 s and u - G u,
            so it only has to remove noise of a known colour.
        levels: the range of `level` in training.
        tuning: (solver, setting, value) for each tuned default.
        precision: "bfloat16" rounds the network's activations.
        remat: whether a gradient recomputes each block's activations.
        trial: solver settings that override `tuning`. They are leaves, so a search can vary them
            without compiling.
    """

    network: Any
    family: Family
    form: str = static("informed")
    levels: tuple[float, float] = static((0.003, 0.2))
    tuning: Tuning = static(())
    precision: str = static("float32")
    remat: bool = static(False)
    trial: dict[str, Any] | None = None

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        if self.domain == "photo" and s.shape[-1] != 3:
            return self._in_colour(s, sigma, key, lambda s, n: self.restore(s, H, n, key=key))
        if self.form == "paper" and isinstance(self.network, ADM):
            return self._restore_as_i2sb(s, H.alpha, sigma, key)
        level = self.level(sigma, H.alpha)
        u = H.invert(s, guess) if self.form == "informed" else s
        details = [u - H.G(u)] if self.form == "informed" else []
        correction = self._correct(u, details, level, H.alpha, key)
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
        if self.domain == "photo":
            return super().scale(x)
        size = peak(x)
        power = abs2(x / size)
        return 2 * size * safe_divide(jnp.sum(power), jnp.sum(safe_sqrt(power)))

    def limit(self, level: Array, x: Array) -> Array:
        """A network is unstable above the levels that it was trained on."""
        grey = self.domain == "photo" and x.shape[-1] == 1
        return jnp.minimum(level, self.levels[1] / (3**0.5 if grey else 1))

    def defaults(self, solver: str) -> dict[str, float]:
        stored = {setting: value for name, setting, value in self.tuning if name == solver}
        return stored | (self.trial or {})

    def _in_colour(
        self, s: Array, sigma: Scalar, key: Array | None, restore: Callable[[Array, Scalar], Array]
    ) -> Array:
        """Restore a grey s as the mean of a colour image: the network expects noise in colour."""
        if self.domain == "mri" or s.shape[-1] == 3:
            return restore(s, sigma)
        if s.shape[-1] != 1:
            raise SharpjaxError(f"The image has {s.shape[-1]} channels: pass grey (1) or RGB (3).")
        colour, sigma = s.repeat(3, -1), 3**0.5 * sigma
        noise = noise_like(jax.random.key(0) if key is None else jax.random.fold_in(key, 1), colour)
        colour += sigma * (noise - noise.mean(-1, keepdims=True))
        return restore(colour, sigma).mean(-1, keepdims=True)

    def _restore_as_i2sb(self, s: Array, alpha: Scalar, sigma: Scalar, key: Array | None) -> Array:
        """I2SB's inputs and output, so that its weights can be fine-tuned: s on -1..1, a time."""
        variances = i2sb_variances()
        time = jnp.interp(alpha, variances / variances[-1], jnp.linspace(0.1, 1000, 1000))
        size = jnp.sqrt(alpha * float(variances[-1]) / 4 + sigma**2)
        if self.domain == "photo":
            return s - size * self._view(2 * s[None] - 1, time, key)[0]
        out = self._view(jnp.stack([s.real, s.imag], -1).reshape(-1, *s.shape[-2:], 2), time, key)
        return s - size * jax.lax.complex(out[..., 0], out[..., 1]).reshape(s.shape)

    def _correct(
        self, u: Array, details: list[Array], level: Array, alpha: Scalar, key: Array | None
    ) -> Array:
        coarse, fine = self._gains(level)
        if self.domain == "photo":
            low = smooth(u, SMOOTHING / 2, (0, 1))
            parts = [coarse * (2 * low - 1), *(d * fine for d in (u - low, *details))]
            return self._apply(jnp.concatenate(parts, -1)[None], level, alpha, key)[0]
        # The network works with the smooth phase taken out, so it need not learn every rotation.
        low = smooth(u, SMOOTHING, (-2, -1))
        magnitude = jnp.sqrt(abs2(low) + (0.01 * level) ** 2)
        phase = low / magnitude
        parts = [d * jnp.conj(phase) * fine for d in (u - low, *details)]
        channels = [2 * coarse * magnitude, *(c for p in parts for c in (p.real, p.imag))]
        features = jnp.stack(channels, -1)
        out = self._apply(features.reshape(-1, *features.shape[-3:]), level, alpha, key)
        return phase * jax.lax.complex(out[..., 0], out[..., 1]).reshape(u.shape)

    def _gains(self, level: Array) -> tuple[Scalar, Array]:
        """For the smooth part and the rest: they bring the noise and the edges near unit size."""
        return 1, jax.lax.rsqrt(0.1 * level)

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
