"""A prior for planes, serving a volume: each draw of H also draws the planes' orientation."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.calls import offering
from sharpjax._core.control import each
from sharpjax._core.linalg import PLANE, Scalar, draw_below
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family, draw_at
from sharpjax.operators.base import Operator, Planes
from sharpjax.priors.base import Lifted


@pytree
class Turned(Degradation):
    """`plane`, a degradation of planes, on each plane of the orientation `orientations[which]`."""

    plane: Degradation
    which: Array
    orientations: Planes = static()

    @property
    def alpha(self) -> Scalar:  # type: ignore[override]
        return self.plane.alpha

    def G(self, x: Array) -> Array:
        return self.in_planes(lambda _, one: self.plane.G(one), x)

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return self.in_planes(lambda _, *both: self.plane.invert(*both), s, guess)

    def in_planes(self, function: Callable[..., Array], *volumes: Array | None) -> Array:
        """Apply function(number, *planes) to each."""

        def along(axes: tuple[int, int], *volumes: Array | None) -> Array:
            turned = jax.tree.map(lambda a: jnp.moveaxis(a, axes, PLANE), volumes)
            flat = jax.tree.map(lambda a: a.reshape(-1, *a.shape[-2:]), turned)
            done = each(function, np.arange(len(flat[0])), *flat).astype(flat[0].dtype)
            return jnp.moveaxis(done.reshape(turned[0].shape), PLANE, axes)

        branches = [functools.partial(along, axes) for axes in self.orientations]
        return jax.lax.switch(self.which, branches, *volumes)  # type: ignore[no-any-return]


@pytree
class TurnedFamily(Family):
    plane: Family
    planes: Planes = static()

    @property
    def alphas(self) -> tuple[float, ...]:  # type: ignore[override]
        return getattr(self.plane, "alphas", (0.0,))

    def draw(self, key: Array, A: Operator | None, alpha: Scalar | None = None) -> Turned:
        key, turn = jax.random.split(key)
        H = self.plane.draw(key, None) if alpha is None else draw_at(self.plane, key, None, alpha)
        return Turned(H, draw_below(turn, len(self.planes)), self.planes)


@pytree
class VolumePrior(Lifted):
    planes: Planes = static()

    @property
    def family(self) -> TurnedFamily:  # type: ignore[override]
        return TurnedFamily(self.spatial.family, self.planes)

    def restore(
        self,
        s: Array,
        H: Degradation,
        sigma: Scalar,
        *,
        guess: Array | None = None,
        key: Array | None = None,
    ) -> Array:
        if not isinstance(H, Turned):
            return self._denoise(H.invert(s, guess), None, sigma / (1 - H.alpha), key)

        def plane(number: Array, s: Array, guess: Array | None) -> Array:
            own = None if key is None else jax.random.fold_in(key, number)
            return offering(self.spatial.restore, s, H.plane, sigma, guess=guess, key=own)

        return H.in_planes(plane, s, guess)

    def _denoise(
        self, x: Array, A: Operator | None, sigma: Scalar, key: Array | None = None
    ) -> Array:
        H = self.family.draw(jax.random.key(0) if key is None else key, None, 0.0)
        return self.restore(x, H, sigma, guess=x, key=key)
