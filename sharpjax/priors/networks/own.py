"""A user's own Flax module as a prior's network."""

from typing import Any

import jax.numpy as jnp
from flax import linen, nnx, traverse_util
from jax import Array

from sharpjax._core.errors import SharpjaxError

CONDITIONS = 2


class Own(nnx.Module):
    """The module maps (batch, height, width, channel) to as many pixels of `outputs` channels.

    It is an NNX or Linen module, or what makes one from (inputs, outputs, rngs).
    """

    stride = 8

    def __init__(self, given: Any, inputs: int, outputs: int, rngs: nnx.Rngs) -> None:
        probe = jnp.zeros((1, 32, 32, inputs + CONDITIONS))
        built = isinstance(given, nnx.Module | linen.Module)
        module = given if built else given(probe.shape[-1], outputs, rngs)
        wanted = (
            f"map (batch, height, width, {probe.shape[-1]}) to (batch, height, width, {outputs})"
        )
        try:
            self.module = (
                _Linen(module, probe, rngs)
                if isinstance(module, linen.Module)
                else nnx.clone(module)
            )
            shape = self.module(probe).shape
        except (TypeError, ValueError) as error:
            raise SharpjaxError(f"The network must {wanted}, and it failed: {error}") from error
        if shape != (1, 32, 32, outputs):
            raise SharpjaxError(f"The network must {wanted}, and it gave {shape}.")
        if nnx.state(self.module, nnx.Not(nnx.Param)):
            raise SharpjaxError(
                "The network must hold only parameters: drop BatchNorm and Dropout."
            )

    def __call__(self, x: Array, condition: Array, remat: bool = False) -> Array:
        told = jnp.broadcast_to(condition.astype(x.dtype), (*x.shape[:-1], CONDITIONS))
        margins = [(0, 0), *((0, -n % self.stride) for n in x.shape[1:3]), (0, 0)]
        out = self.module(jnp.pad(jnp.concatenate([x, told], -1), margins))
        return jnp.asarray(out[:, : x.shape[1], : x.shape[2]])


class _Linen(nnx.Module):
    def __init__(self, module: linen.Module, probe: Array, rngs: nnx.Rngs) -> None:
        flat = traverse_util.flatten_dict(module.init(rngs(), probe)["params"], sep=".")
        self.module, self.params = module, nnx.Dict({k: nnx.Param(v) for k, v in flat.items()})

    def __call__(self, x: Array) -> Array:
        params = traverse_util.unflatten_dict({k: v[...] for k, v in self.params.items()}, sep=".")
        return self.module.apply({"params": params}, x)  # type: ignore[return-value]
