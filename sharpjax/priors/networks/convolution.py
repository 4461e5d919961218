"""A 3 x 3 convolution whose gradient stays fast inside `lax.scan` on a CPU.

XLA's CPU backend has a fast path for one layout only, and inside a loop it does not rewrite the
two transposed convolutions of a gradient into that layout: they run 20 to 30 times slower. So in a
loop on a CPU they are spelt out as a forward convolution and a matrix product. That rules out
forward-mode differentiation there.
"""

import jax
import jax.numpy as jnp
from jax import Array

from sharpjax._runtime.loops import looping


def _plain(x: Array, kernel: Array) -> Array:
    layout = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", dimension_numbers=layout)


def _forward(x: Array, kernel: Array) -> tuple[Array, tuple[Array, Array]]:
    return _plain(x, kernel), (x, kernel)


def _backward(saved: tuple[Array, Array], grad: Array) -> tuple[Array, Array]:
    x, kernel = saved
    _, height, width, channels = x.shape
    # Three row shifts of the input against three column shifts of the gradient give all nine taps.
    tall = jnp.pad(x, ((0, 0), (1, 1), (0, 0), (0, 0)))
    wide = jnp.pad(grad, ((0, 0), (0, 0), (1, 1), (0, 0)))
    rows = jnp.concatenate([tall[:, i : i + height] for i in (0, 1, 2)], -1)
    columns = jnp.concatenate([wide[:, :, j : j + width] for j in (2, 1, 0)], -1)
    taps = rows.reshape(-1, rows.shape[-1]).T @ columns.reshape(-1, columns.shape[-1])
    return (
        _plain(grad, kernel[::-1, ::-1].swapaxes(2, 3)),
        taps.reshape(3, channels, 3, -1).swapaxes(1, 2),
    )


_spelt_out = jax.custom_vjp(_plain)
_spelt_out.defvjp(_forward, _backward)


def convolve(x: Array, kernel: Array) -> Array:
    """Correlate x (batch, height, width, in) with kernel (3, 3, in, out), padding with zeros."""
    function = _spelt_out if looping.get() and jax.default_backend() == "cpu" else _plain
    return function(x, kernel.astype(x.dtype))
