"""An operator made from any linear JAX function."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator


@pytree
class LinearOperator(Operator):
    """A x = function(x, *arrays), for images of one shape and type."""

    function: Callable[..., Array] = static()
    shape: tuple[int, ...] = static()
    dtype: np.dtype = static()
    arrays: tuple[object, ...] = ()

    def __call__(self, x: Array) -> Array:
        return self.function(x, *self.arrays)

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        zero, transpose = jax.vjp(self.__call__, jnp.zeros(self.shape, self.dtype))
        return jnp.conj(transpose(jnp.conj(y).astype(zero.dtype))[0])

    def check(self, y: Array) -> None:
        expected = jax.eval_shape(self.__call__, jax.ShapeDtypeStruct(self.shape, self.dtype)).shape
        if y.shape != expected:
            raise SharpjaxError(
                f"y has shape {y.shape} but the function returns {expected}. Pass one image's "
                "measurements, and use jax.vmap for a batch."
            )


def linear_operator(
    function: Callable[..., Array], like: Array | np.ndarray | jax.ShapeDtypeStruct, *arrays: object
) -> Operator:
    """The operator x -> function(x, *arrays), with its adjoint derived by autodiff.

    `like` has the image's shape and dtype. `arrays` can be differentiated, and changed without
    compiling anew. Such an operator cannot estimate noise, so pass `noise=` to `solve`.

    >>> import jax.numpy as jnp, sharpjax
    >>> A = sharpjax.linear_operator(lambda x: x[::2], jnp.zeros(4))
    >>> A.adjoint(jnp.ones(2)).tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(np.dtype(like.dtype).newbyteorder("=")))
    if dtype.kind not in "fc":
        raise SharpjaxError(f"The image holds {dtype}: pass a floating-point or complex one.")
    A = LinearOperator(function, tuple(like.shape), dtype, arrays)
    probe = jax.random.normal(jax.random.key(0), A.shape, dtype)
    once, twice = A(probe), A(-2 * probe)
    bent = jnp.max(jnp.abs(twice + 2 * once)) > 1e-3 * jnp.max(jnp.abs(once))
    if not isinstance(bent, jax.core.Tracer) and bent:
        raise SharpjaxError(
            "The function is not linear: f(-2 x) differs from -2 f(x). Remove any offset, "
            "clipping or magnitude from it."
        )
    return A
