"""Trained networks that reconstruct a scan in one pass. The network is passed as the prior."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, abs2, ifft2c, rss, safe_divide, safe_sqrt
from sharpjax._core.pytree import UNSET, pytree, static
from sharpjax.operators.mri import MRI
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.solvers.baselines.base import OnePass
from sharpjax.solvers.problem import Problem


@pytree
class E2EVarNet(OnePass):
    """E2E-VarNet.

    Attributes:
        own_maps: whether the network estimates the maps, as published, or takes those of A.
        floor: the least noise that the network is told of. SPICER knows none below that of its
            training data.
    """

    name: ClassVar[str] = "varnet"
    network: ClassVar[str] = "varnet"

    own_maps: bool = static(True)
    floor: Scalar = UNSET

    def reconstruct(self, problem: Problem) -> Array:
        A, prior = self.line_scan(problem), problem.prior
        if not isinstance(prior, EndToEnd) or prior.method != self.network:
            raise SharpjaxError(
                f"{self.name} needs a network of its own as the prior. Train one with `sharpjax "
                f"train mri DATA --network {self.name}-small`, and give its folder as the prior."
            )
        # The networks know maps of unit norm.
        norm, inverse = jnp.sqrt(problem.gain), safe_divide(1.0, rss(A.maps), 1e-9)
        unit = MRI(A.mask, A.maps * inverse[None])
        coils = ifft2c(problem.y) / norm
        noise = jnp.maximum(problem.known_noise(), self.floor)
        x, maps = prior.reconstruct(coils, unit, noise, self.own_maps)
        # Its own maps carry another phase than those of A.
        overlap = jnp.sum(unit.maps.conj() * maps, 0)
        return x * safe_divide(overlap, safe_sqrt(abs2(overlap)), 1e-9) * inverse * norm


@pytree
class SPICER(E2EVarNet):
    """A VarNet that was trained without references (Hu et al., 2024)."""

    name: ClassVar[str] = "spicer"


@pytree
class SwinIR(E2EVarNet):
    """SwinIR, on the zero-filled image. It always uses the maps of A."""

    name: ClassVar[str] = "swinir"
    network: ClassVar[str] = "swinir"
