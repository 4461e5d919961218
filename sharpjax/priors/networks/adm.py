"""The ADM U-Net (Dhariwal and Nichol, 2021), which the paper uses for its priors.

Modules are numbered as in the public weights; `adm_import.py` reads those.
"""

import dataclasses
import math
from collections.abc import Iterable

import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

from sharpjax.priors.networks.convolution import convolve

GROUPS = 32


@dataclasses.dataclass(frozen=True)
class Layout:
    """The sizes of an ADM U-Net.

    Attributes:
        width: channels at full resolution, a multiple of 32.
        multipliers: of that width, one for each level. Each level halves the resolution.
        blocks: residual blocks at each level on the way down; the way up has one more.
        attention: the levels, from 0, that have self-attention. The middle always has.
        head: channels in each attention head.
    """

    width: int
    multipliers: tuple[int, ...]
    blocks: int
    attention: tuple[int, ...]
    head: int = 64


class Affine(nnx.Module):
    """A 3 x 3 convolution if `wide`, else a matrix on the channels; with a bias."""

    def __init__(
        self, inputs: int, outputs: int, rngs: nnx.Rngs, wide: bool = False, zero: bool = False
    ) -> None:
        initialise = nnx.initializers.zeros if zero else nnx.initializers.lecun_uniform()
        self.kernel = nnx.Param(initialise(rngs(), (3, 3) * wide + (inputs, outputs), jnp.float32))
        self.bias = nnx.Param(jnp.zeros(outputs, jnp.float32))

    def __call__(self, x: Array) -> Array:
        kernel = self.kernel[...].astype(x.dtype)
        x = convolve(x, kernel) if kernel.ndim == 4 else x @ kernel
        return x + jnp.broadcast_to(self.bias[...].astype(x.dtype), x.shape)


class Norm(nnx.Module):
    """Group normalisation, in single precision or more."""

    def __init__(self, width: int) -> None:
        self.scale = nnx.Param(jnp.ones(width, jnp.float32))
        self.bias = nnx.Param(jnp.zeros(width, jnp.float32))

    def __call__(self, x: Array) -> Array:
        groups = x.astype(jnp.promote_types(x.dtype, jnp.float32))
        groups = groups.reshape(len(x), -1, GROUPS, x.shape[-1] // GROUPS)
        unit = jax.nn.standardize(groups, (1, 3), epsilon=1e-5).reshape(x.shape)
        scale, bias = (p[...][None, None, None] for p in (self.scale, self.bias))
        return (unit * scale + bias).astype(x.dtype)


class Residual(nnx.Module):
    """A residual block with scale-shift conditioning, which may halve or double the size."""

    def __init__(
        self, inputs: int, outputs: int, embedding: int, rngs: nnx.Rngs, resize: float = 1
    ) -> None:
        self.resize = resize
        self.first_norm, self.first = Norm(inputs), Affine(inputs, outputs, rngs, wide=True)
        self.modulation = Affine(embedding, 2 * outputs, rngs)
        self.second_norm = Norm(outputs)
        self.second = Affine(outputs, outputs, rngs, wide=True, zero=True)
        self.shortcut = Affine(inputs, outputs, rngs) if inputs != outputs else None

    def __call__(self, x: Array, embedding: Array) -> Array:
        h = self.first(self._resized(jax.nn.silu(self.first_norm(x))))
        scale, shift = jnp.split(self.modulation(jax.nn.silu(embedding))[None, None, None], 2, -1)
        h = self.second(jax.nn.silu(self.second_norm(h) * (1 + scale) + shift))
        x = self._resized(x)
        return h + (x if self.shortcut is None else self.shortcut(x))

    def _resized(self, x: Array) -> Array:
        n, height, width, channels = x.shape
        if self.resize < 1:
            return x.reshape(n, height // 2, 2, width // 2, 2, channels).mean((2, 4))
        return x.repeat(2, 1).repeat(2, 2) if self.resize > 1 else x


class Attention(nnx.Module):
    """Self-attention over all pixels. Each head's query, key and value are adjacent channels."""

    def __init__(self, width: int, head: int, rngs: nnx.Rngs) -> None:
        self.head = head
        self.norm, self.qkv = Norm(width), Affine(width, 3 * width, rngs)
        self.projection = Affine(width, width, rngs, zero=True)

    def __call__(self, x: Array, embedding: Array) -> Array:
        qkv = self.qkv(self.norm(x)).reshape(len(x), -1, x.shape[-1] // self.head, 3, self.head)
        mixed = jax.nn.dot_product_attention(*jnp.unstack(qkv, axis=3))
        return x + self.projection(mixed.reshape(x.shape))


class ADM(nnx.Module):
    """Map (batch, height, width, inputs) and a time, from 0 to 1000, to `outputs` channels."""

    def __init__(self, inputs: int, outputs: int, layout: Layout, rngs: nnx.Rngs) -> None:
        self.layout = layout
        base, size = layout.width, 4 * layout.width
        levels = list(enumerate(base * multiplier for multiplier in layout.multipliers))

        def stage(before: int, level: int, width: int) -> list[nnx.Module]:
            block = Residual(before, width, size, rngs)
            attends = level in layout.attention
            return [block, Attention(width, layout.head, rngs)] if attends else [block]

        self.embed = nnx.List([Affine(base, size, rngs), Affine(size, size, rngs)])
        self.head = Affine(inputs, levels[0][1], rngs, wide=True)
        encoder, decoder, skips = [], [], [levels[0][1]]
        for level, width in levels:
            for _ in range(layout.blocks):
                encoder.append(stage(skips[-1], level, width))
                skips.append(width)
            if level < len(levels) - 1:
                encoder.append([Residual(width, width, size, rngs, 0.5)])
                skips.append(width)
        now = skips[-1]
        first, last = (Residual(now, now, size, rngs) for _ in range(2))
        self.middle = nnx.List([first, Attention(now, layout.head, rngs), last])
        for level, width in reversed(levels):
            for _ in range(layout.blocks + 1):
                decoder.append(stage(now + skips.pop(), level, width))
                now = width
            if level:
                decoder[-1].append(Residual(width, width, size, rngs, 2))
        self.encoder = nnx.List([nnx.List(modules) for modules in encoder])
        self.decoder = nnx.List([nnx.List(modules) for modules in decoder])
        self.tail_norm, self.tail = Norm(now), Affine(now, outputs, rngs, wide=True, zero=True)

    @property
    def stride(self) -> int:
        """The side, in pixels, of one cell of the coarsest level."""
        return 2 ** (len(self.layout.multipliers) - 1)

    def __call__(self, x: Array, time: Array, remat: bool = False) -> Array:
        _, height, width, _ = x.shape
        half = self.layout.width // 2
        angles = time * jnp.exp(-math.log(10000) * jnp.arange(half) / half)
        waves = jnp.concatenate([jnp.cos(angles), jnp.sin(angles)]).astype(x.dtype)
        embedding = self.embed[1](jax.nn.silu(self.embed[0](waves)))

        def through(modules: Iterable[nnx.Module], x: Array) -> Array:
            for module in modules:
                call = type(module).__call__
                x = (jax.checkpoint(call) if remat else call)(module, x, embedding)
            return x

        padding = ((0, 0), (0, -height % self.stride), (0, -width % self.stride), (0, 0))
        skips = [self.head(jnp.pad(x, padding))]
        for modules in self.encoder:
            skips.append(through(modules, skips[-1]))
        x = through(self.middle, skips[-1])
        for modules in self.decoder:
            x = through(modules, jnp.concatenate([x, skips.pop()], -1))
        return self.tail(jax.nn.silu(self.tail_norm(x)))[:, :height, :width]
