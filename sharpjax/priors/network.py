"""A trained U-Net as a restoration prior."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

from sharpjax.degradations import Degradation, Family, MaskFamily
from sharpjax.errors import SharpjaxError
from sharpjax.linalg import Scalar, abs2, noise_like, peak, safe_divide, safe_sqrt, smooth
from sharpjax.networks.unet import UNet
from sharpjax.priors.base import Prior
from sharpjax.pytree import pytree, static

FORMS = ("informed", "paper")
SMOOTHING = 3.0
LARGEST_NOISE = 6.0
Tuning = tuple[tuple[str, str, float], ...]


def build_network(
    family: Family, form: str, widths: Sequence[int], blocks: Sequence[int], seed: int = 0
) -> UNet:
    """A U-Net with the channels that `NetworkPrior` feeds it for this family and form."""
    channels, background = (2, 1) if isinstance(family, MaskFamily) else (3, 3)
    inputs = background + channels * (2 if form == "informed" else 1)
    return UNet(inputs, channels, widths, blocks, nnx.Rngs(seed))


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
    """

    network: UNet
    family: Family
    form: str = static("informed")
    levels: tuple[float, float] = static((0.003, 0.2))
    tuning: Tuning = static(())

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
        if u.shape[-1] != 3:
            raise SharpjaxError(f"The image has {u.shape[-1]} channels: pass grey (1) or RGB (3).")
        low = smooth(u, SMOOTHING / 2, (0, 1))
        parts = [2 * low - 1, *(d * _gain(level) for d in (u - low, *details))]
        features = jnp.concatenate(parts, -1)
        return self._apply(features[None], level, alpha, key)[0]

    def _apply(self, features: Array, level: Array, alpha: Scalar, key: Array | None) -> Array:
        """Run the network, on a randomly shifted and flipped view if there is a key."""
        condition = jnp.stack([jnp.log(level / 0.025) / 1.5, 3 * (alpha - 0.5)])
        if key is None:
            return self.network(features, condition)
        draws = jax.random.randint(key, (2, 2), 0, self.network.stride)
        shifts, flips = draws[0], draws[1] % 2 == 1
        views = []
        for axis in (1, 2):
            index = jnp.arange(features.shape[axis])
            view = (jnp.where(flips[axis - 1], index[::-1], index) + shifts[axis - 1]) % len(index)
            features = jnp.take(features, view, axis, mode="clip")
            views.append(view)
        out = self.network(features, condition)
        for axis, view in enumerate(views, 1):
            out = jnp.take(out, jnp.argsort(view), axis, mode="clip")
        return out


def _gain(level: Array) -> Array:
    """Bring both the noise and the image's edges near unit size."""
    return jax.lax.rsqrt(0.1 * level)
