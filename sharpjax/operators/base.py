"""The contract of a measurement operator, with its adjoint and composition."""

import abc
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations, cg
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar, inner, noise_like, safe_divide, safe_sqrt
from sharpjax._core.pytree import native, pytree


def _in_either_byte_order(method: Callable[..., Array]) -> Callable[..., Array]:
    @functools.wraps(method)
    def call(self: "Operator", *arrays: Array, **named: Array) -> Array:
        return method(self, *map(native, arrays), **{k: native(v) for k, v in named.items()})

    return call


Planes = tuple[tuple[int, int], ...]
VOLUME: Planes = ((-2, -1), (-3, -1), (-3, -2))


class Operator(abc.ABC):
    """A linear map A from one image to its measurements. Decorate a subclass with `pytree`.

    Only `__call__` and `adjoint` are required; override the rest where a closed form exists.
    `A @ B` is the operator x -> A(B(x)), and `A.H` is the adjoint as an operator.

    >>> import jax.numpy as jnp, sharpjax
    >>> @sharpjax.pytree
    ... class Shift(sharpjax.Operator):
    ...     def __call__(self, x):
    ...         return jnp.roll(x, 1)
    ...     def adjoint(self, y):
    ...         return jnp.roll(y, -1)
    >>> (Shift() @ Shift()).H(jnp.arange(4.0)).tolist()
    [2.0, 3.0, 0.0, 1.0]
    """

    def __init_subclass__(cls) -> None:
        for name in {"__call__", "adjoint", "normal"} & vars(cls).keys():
            setattr(cls, name, _in_either_byte_order(getattr(cls, name)))

    @abc.abstractmethod
    def __call__(self, x: Array) -> Array:
        """A x."""

    @abc.abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A^H y."""

    def normal(self, x: Array) -> Array:
        """A^H A x."""
        return self.adjoint(self(x))

    @property
    def H(self) -> "Operator":
        """A^H, as an operator."""
        return Adjoint(self)

    @property
    def planes(self) -> Planes:
        """For a volume, the pairs of its axes that a prior for planes may be shown."""
        return ()

    @property
    def series(self) -> str:
        """For a series, what its first axis counts: "time", "echo" or "component"."""
        return ""

    @property
    def unitary(self) -> bool:
        """Whether A^H A = A A^H = I, as for a shift or a phase. A data step then passes through."""
        return False

    def __matmul__(self, other: "Operator") -> "Operator":
        return Composition(self, other) if isinstance(other, Operator) else NotImplemented

    def precondition(self, r: Array, weight: Scalar) -> Array:
        """A cheap, positive definite guess at (A^H A + weight)^-1 r. It speeds up `data_step`."""
        return r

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
        """Minimise |A x - y|^2 + weight |x - z|^2 over x. `back`, A^H y, and `guess` save time."""

        def system(x: Array) -> Array:
            return self.normal(x) + weight * x

        back = self.adjoint(y) if back is None else back
        guess = z if guess is None else guess
        residual = back + weight * z - system(guess)
        return guess + cg(system, residual, iterations, lambda r: self.precondition(r, weight))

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

    def check_values(self, y: np.ndarray) -> None:  # noqa: B027
        """Raise `SharpjaxError` if y's values contradict A. It is not called under a trace."""


@pytree
class Adjoint(Operator):
    """A^H."""

    of: Operator

    def __call__(self, x: Array) -> Array:
        return self.of.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return self.of(y)

    @property
    def H(self) -> Operator:
        return self.of


@pytree
class Composition(Operator):
    """x -> outer(inner(x)). The measurements, and so their noise, are those of `outer`.

    Its fast paths are those of `outer`, wherever they still hold.
    """

    outer: Operator
    inner: Operator

    def __call__(self, x: Array) -> Array:
        return self.outer(self.inner(x))

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y))

    def normal(self, x: Array) -> Array:
        return self.inner.adjoint(self.outer.normal(self.inner(x)))

    @property
    def planes(self) -> Planes:
        return self.inner.planes or self.outer.planes

    @property
    def series(self) -> str:
        return self.inner.series or self.outer.series

    def precondition(self, r: Array, weight: Scalar) -> Array:
        if jax.eval_shape(self.inner.__call__, r).shape != r.shape:
            return self.inner.precondition(r, weight) if self.inner.series else r
        if self.inner.unitary:
            return self.inner.adjoint(self.outer.precondition(self.inner(r), weight))
        guess = self.outer.precondition(r, weight)
        return guess if jnp.iscomplexobj(r) else guess.real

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
        if not self.inner.unitary:
            return super().data_step(z, y, weight, iterations, back=back, guess=guess)
        z, back, guess = jax.tree.map(self.inner, (z, back, guess))
        x = self.outer.data_step(z, y, weight, iterations, back=back, guess=guess)
        return self.inner.adjoint(x)

    def norm(self, x: Array) -> Array:
        if type(self.inner).norm is Operator.norm and not self.inner.unitary:
            return super().norm(x)
        return self.outer.norm(self.inner(x)) * self.inner.norm(x)

    def start(self, y: Array) -> Array:
        return self.inner.start(self.outer.start(y))

    def widen(self, y: Array) -> Operator:
        """`inner` cannot fill a margin, so `outer` stays as it is if it would add one."""
        wide = self.outer.widen(y)
        shapes = {jax.eval_shape(A.adjoint, y).shape for A in (wide, self.outer)}
        return Composition(wide, self.inner) if len(shapes) == 1 else self

    def measured(self, y: Array) -> Array:
        return self.outer.measured(y)

    def noise(self, y: Array) -> Array | None:
        return self.outer.noise(y)

    def check(self, y: Array) -> None:
        self.outer.check(y)
        super().check(y)

    def check_values(self, y: np.ndarray) -> None:
        self.outer.check_values(y)
