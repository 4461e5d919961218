"""The contract of a measurement operator."""

import abc

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, cg, inner, noise_like, safe_divide, safe_sqrt


class Operator(abc.ABC):
    """A linear map A from one image to its measurements. Subclasses are pytrees.

    Only `__call__` and `adjoint` are required; override the rest where a closed form exists.
    """

    @abc.abstractmethod
    def __call__(self, x: Array) -> Array:
        """A x."""

    @abc.abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A^H y."""

    def normal(self, x: Array) -> Array:
        """A^H A x."""
        return self.adjoint(self(x))

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: int,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        """Minimise |A x - y|^2 + weight |x - z|^2 over x. `back`, A^H y, and `guess` save time."""

        def system(x: Array) -> Array:
            return self.normal(x) + weight * x

        back = self.adjoint(y) if back is None else back
        guess = z if guess is None else guess
        return guess + cg(system, back + weight * z - system(guess), iterations)

    def norm(self, x: Array) -> Array:
        """The largest singular value of A, or a close bound on it, for images like x."""

        def iterate(v: Array, _: None) -> tuple[Array, Array]:
            size = safe_sqrt(inner(v, v))
            return self.normal(v * safe_divide(1.0, size)), size

        start = 1 + noise_like(jax.random.key(0), x)
        return safe_sqrt(jax.lax.scan(iterate, start, length=30)[1][-1])

    def start(self, y: Array) -> Array:
        """A first guess at the image: the multiple of A^H y that fits y best."""
        back = self.adjoint(y)
        forward = self(back)
        return back * safe_divide(inner(back, back), inner(forward, forward))

    def measured(self, y: Array) -> Array:
        """y, with zeros wherever A measures nothing."""
        return y

    def noise(self, y: Array) -> Array | None:
        """The standard deviation of each real component of the noise in y, if it can be told."""
        return None

    def widen(self, y: Array) -> "Operator":
        """The operator to solve with: this one, unless y also depends on what is out of frame."""
        return self

    def crop(self, x: Array) -> Array:
        """Drop the margin that `widen` added."""
        return x

    def check(self, y: Array) -> None:
        """Raise `SharpjaxError` unless y has a shape that A can produce."""
        image = jax.eval_shape(self.adjoint, y)
        expected = jax.eval_shape(self.__call__, image).shape
        if expected != jnp.shape(y):
            raise SharpjaxError(
                f"y has shape {jnp.shape(y)} but the operator produces {expected}. "
                "Pass one image's measurements, and use jax.vmap for a batch."
            )
