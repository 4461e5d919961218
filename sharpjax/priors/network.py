"""What all priors that hold a trained network share. `forms.py` has the ways to use one."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family, draw_at
from sharpjax.operators.base import Operator
from sharpjax.priors.base import Prior
from sharpjax.priors.images.base import Images
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.catalogue import Network
from sharpjax.priors.networks.own import Own
from sharpjax.priors.networks.unet import UNet
from sharpjax.priors.settings import check_settings
from sharpjax.priors.views import in_random_view

Tuning = tuple[tuple[str, str, float], ...]


@dataclasses.dataclass(frozen=True)
class Scaling:
    """What brings a network's inputs and output near unit size.

    Attributes:
        middle_level: the noise level that the network is told as zero,
        level_span: and the change in its logarithm that it is told as one.
        edge_size: detail is divided by the geometric mean of this and the noise level.
        largest_correction: the informed form's bound on its output, in noise levels.
        error_per_alpha: what the paper's form allows for the degradation's own error.
        image_spread: for a denoiser, how far clean images lie from their centre.
        loud_level: for a denoiser, the level above which the smooth part is turned down.
        beta_max: of I2SB's schedule, which turns alpha into the time that an ADM is told.
    """

    middle_level: float = 0.025
    level_span: float = 1.5
    edge_size: float = 0.1
    largest_correction: float = 6.0
    error_per_alpha: float = 0.05
    image_spread: float = 0.5
    loud_level: float = 4.0
    beta_max: float = 0.3


@pytree
class NetworkPrior(Prior):
    """R(s, H) from a network.

    Attributes:
        network: its weights are this pytree's leaves.
        family: the degradations that it was trained to undo.
        images: the kind of image that it knows.
        levels: the range of `level` in training.
        tuning: (solver, setting, value) for each default that comes with it.
        scaling: of the network's inputs and output.
        precision: "bfloat16" rounds the network's activations.
        remat: whether a gradient recomputes each block's activations.
    """

    form: ClassVar[str]

    network: Network
    family: Family
    images: Images = static()
    levels: tuple[float, float] = static((0.003, 0.2))
    tuning: Tuning = static(())
    scaling: Scaling = static(Scaling())
    precision: str = static("float32")
    remat: bool = static(False)

    @classmethod
    def inputs(cls, images: Images, kind: str) -> int:
        """The channels that a network of this kind is fed."""
        return images.background + images.channels + (kind == "adm")

    @abc.abstractmethod
    def _restore(
        self, s: Array, H: Degradation, sigma: Scalar, guess: Array | None, key: Array | None
    ) -> Array:
        """`restore`, for an s that has the network's own channels."""

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        def own(shown: Array, sigma: Scalar) -> Array:
            return self._restore(shown, H, sigma, guess if shown is s else None, key)

        return self.images.adapted(own, s, sigma, key)

    def _denoise(
        self, x: Array, A: Operator | None, sigma: Scalar, key: Array | None = None
    ) -> Array:
        """The network still sees a G of its family, as it did in training."""
        H = draw_at(self.family, jax.random.key(0), A, 0.0)
        return self.restore(x, H, sigma, guess=x, key=key)

    def level(self, sigma: Scalar, alpha: Scalar) -> Array:
        """The size of the error that the network must remove."""
        return jnp.asarray(sigma / (1 - alpha))

    def scale(self, x: Array) -> Array:
        return self.images.scale(x)

    def limit(self, level: Array, x: Array) -> Array:
        """A network is unstable above the levels that it was trained on."""
        return jnp.minimum(level, self.levels[1] / self.images.noise_gain(x))

    def defaults(self, solver: str) -> dict[str, float]:
        return {setting: value for name, setting, value in self.tuning if name == solver}

    def with_defaults(self, solver: str, settings: dict[str, float]) -> Self:
        """This prior, with these among its defaults for the named solver."""
        check_settings(solver, settings)
        kept = [entry for entry in self.tuning if entry[0] != solver or entry[1] not in settings]
        new = [(solver, setting, value) for setting, value in settings.items()]
        return dataclasses.replace(self, tuning=(*kept, *new))

    def _correction(
        self, u: Array, details: Sequence[Array], level: Array, alpha: Scalar, key: Array | None
    ) -> Array:
        """The network's estimate of (x - u) / level."""
        features, to_image = self.images.features(u, details, *self._gains(level), level)
        loudness = jnp.log(level / self.scaling.middle_level) / self.scaling.level_span
        condition = jnp.stack([loudness, 3 * (alpha - 0.5)])
        if isinstance(self.network, ADM):  # It takes one number, so alpha becomes a channel.
            told = jnp.full_like(features[..., :1], condition[1])
            features, condition = jnp.concatenate([features, told], -1), 500 + 250 * loudness
        return to_image(self._run(features, condition, key))

    def _gains(self, level: Array) -> tuple[Scalar, Array]:
        """For the smooth part and the rest: they bring the noise and the edges near unit size."""
        return 1, jax.lax.rsqrt(self.scaling.edge_size * level)

    def _run(self, features: Array, condition: Array, key: Array | None) -> Array:
        network = self.network
        assert isinstance(network, UNet | ADM | Own)

        def run(x: Array) -> Array:
            rounded = x.astype(jnp.bfloat16) if self.precision == "bfloat16" else x
            return network(rounded, condition, self.remat).astype(x.dtype)

        return in_random_view(run, features, network.stride, key)
