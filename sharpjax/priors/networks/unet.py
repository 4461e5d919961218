"""A small conditioned U-Net, shaped for speed on a CPU."""

import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

from sharpjax.priors.networks.convolution import convolve
from sharpjax.priors.networks.folding import fold, unfold

EMBEDDING = 32


class Layer(nnx.Module):
    """A weight without bias: a 3 x 3 convolution if its shape has four axes, else a matrix."""

    def __init__(self, shape: tuple[int, ...], rngs: nnx.Rngs, gain: float = 1.0) -> None:
        self.kernel = nnx.Param(gain * nnx.initializers.lecun_normal()(rngs(), shape, jnp.float32))

    def __call__(self, x: Array) -> Array:
        kernel = self.kernel[...].astype(x.dtype)
        return convolve(x, kernel) if kernel.ndim == 4 else x @ kernel


class Block(nnx.Module):
    """Two convolutions and a shortcut, with a scale and shift from the condition between them."""

    def __init__(self, width: int, rngs: nnx.Rngs) -> None:
        self.first = Layer((3, 3, width, width), rngs)
        self.modulation = Layer((EMBEDDING, 2 * width), rngs, gain=0.1)
        self.second = Layer((3, 3, width, width), rngs, gain=0.3)

    def __call__(self, x: Array, embedding: Array) -> Array:
        scale, shift = jnp.split(self.modulation(embedding)[None, None, None], 2, -1)
        return x + self.second(jax.nn.silu(self.first(x) * (1 + scale) + shift))


class UNet(nnx.Module):
    """Map (batch, height, width, inputs) and two conditioning numbers to `outputs` channels.

    Level i works at 1 / 2^(i + 1) of the resolution with `widths[i]` channels. It has `blocks[i]`
    residual blocks on the way down and, but for the last level, as many on the way up.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        widths: Sequence[int],
        blocks: Sequence[int],
        rngs: nnx.Rngs,
    ) -> None:
        self.widths, self.blocks = tuple(widths), tuple(blocks)
        pairs = list(itertools.pairwise(widths))
        levels = list(zip(widths, blocks, strict=True))
        self.embed = Layer((3, EMBEDDING), rngs, gain=2.0)
        self.head = Layer((3, 3, 4 * inputs, widths[0]), rngs)
        self.encoder = nnx.List([nnx.List([Block(w, rngs) for _ in range(n)]) for w, n in levels])
        self.down = nnx.List([Layer((4 * fine, coarse), rngs) for fine, coarse in pairs])
        self.up = nnx.List([Layer((coarse, 4 * fine), rngs, gain=0.5) for fine, coarse in pairs])
        self.decoder = nnx.List(
            [nnx.List([Block(w, rngs) for _ in range(n)]) for w, n in levels[:-1]]
        )
        self.tail = Layer((3, 3, widths[0], 4 * outputs), rngs, gain=0.01)

    @property
    def stride(self) -> int:
        """The side, in pixels, of one cell of the coarsest level."""
        return 2 ** len(self.widths)

    def __call__(self, x: Array, condition: Array, remat: bool = False) -> Array:
        through = jax.checkpoint(Block.__call__) if remat else Block.__call__
        _, height, width, _ = x.shape
        padding = ((0, 0), (0, -height % self.stride), (0, -width % self.stride), (0, 0))
        embedding = jax.nn.silu(self.embed(jnp.append(condition, 1).astype(x.dtype)))
        x = self.head(fold(jnp.pad(x, padding)))
        skips = []
        for level, blocks in enumerate(self.encoder):
            if level:
                skips.append(x)
                x = self.down[level - 1](fold(x))
            for block in blocks:
                x = through(block, x, embedding)
        for level in reversed(range(len(skips))):
            x = skips[level] + unfold(self.up[level](x))
            for block in self.decoder[level]:
                x = through(block, x, embedding)
        return unfold(self.tail(x))[:, :height, :width]
