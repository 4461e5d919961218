"""SwinIR (Liang et al., 2021): residual groups of transformer blocks on shifted windows."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax import Array

from sharpjax.priors.networks.adm import Affine
from sharpjax.priors.networks.folding import fold, unfold

WINDOW = 8


def _windows(x: Array) -> Array:
    """(batch, height, width, channel) as (batch, window, pixel, channel)."""
    return fold(x, WINDOW).reshape(len(x), -1, WINDOW**2, x.shape[-1])


def _merged(x: Array, shape: tuple[int, ...]) -> Array:
    n, h, w, _ = shape
    return unfold(x.reshape(n, h // WINDOW, w // WINDOW, -1), WINDOW)


def _strangers(height: int, width: int, shift: int) -> np.ndarray:
    """(window, pixel, pixel): pairs that share a window only because the shift wraps around."""
    rows, columns = (np.arange(n) >= n - shift for n in (height, width))
    region = np.asarray(_windows((2 * rows[:, None] + columns[None])[None, ..., None]))[0]  # type: ignore[arg-type]
    return np.asarray(region != region.swapaxes(1, 2))


class LayerNorm(nnx.Module):
    def __init__(self, width: int) -> None:
        self.scale = nnx.Param(jnp.ones(width, jnp.float32))

    def __call__(self, x: Array) -> Array:
        scale = jnp.broadcast_to(self.scale[...].astype(x.dtype), x.shape)
        return jax.nn.standardize(x, -1, epsilon=1e-5) * scale


class SwinBlock(nnx.Module):
    """Attention within windows, with a bias for each relative position; then a perceptron."""

    def __init__(self, width: int, heads: int, shift: int, rngs: nnx.Rngs) -> None:
        self.shift = shift
        self.first_norm, self.second_norm = LayerNorm(width), LayerNorm(width)
        self.qkv = Affine(width, 3 * width, rngs)
        self.projection = Affine(width, width, rngs, zero=True)
        self.expand = Affine(width, 2 * width, rngs)
        self.contract = Affine(2 * width, width, rngs, zero=True)
        self.embedded_positions = nnx.Param(jnp.zeros((heads, 2 * WINDOW - 1, 2 * WINDOW - 1)))

    def __call__(self, x: Array) -> Array:
        x = x + self.attend(self.first_norm(x))
        return x + self.contract(jax.nn.gelu(self.expand(self.second_norm(x))))

    def attend(self, x: Array) -> Array:
        bias = self._bias().astype(x.dtype)[None]
        if self.shift:
            bias = jnp.where(_strangers(x.shape[1], x.shape[2], self.shift)[:, None], -1e4, bias)
        qkv = _windows(self.qkv(jnp.roll(x, (-self.shift, -self.shift), (1, 2))))
        qkv = qkv.reshape(*qkv.shape[:3], 3, bias.shape[1], -1).transpose(3, 0, 1, 4, 2, 5)
        logits = qkv[0] @ qkv[1].swapaxes(-1, -2) / qkv.shape[-1] ** 0.5 + bias[None]
        mixed = _merged((jax.nn.softmax(logits) @ qkv[2]).swapaxes(2, 3), x.shape)
        return self.projection(jnp.roll(mixed, (self.shift, self.shift), (1, 2)))

    def _bias(self) -> Array:
        """(head, pixel, pixel). The table is magnified, so that it learns in few steps."""
        offsets = np.subtract.outer(np.arange(WINDOW), np.arange(WINDOW)) + WINDOW - 1
        pick = np.eye(2 * WINDOW - 1, dtype=np.float32)[offsets]
        bias = jnp.einsum("hij,aci,bdj->habcd", 8 * self.embedded_positions[...], pick, pick)
        return bias.reshape(-1, WINDOW**2, WINDOW**2)


class SwinIR(nnx.Module):
    """Map (batch, height, width, inputs) to `outputs` channels. A token is `patch` pixels wide."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        width: int,
        groups: int,
        blocks: int,
        heads: int,
        patch: int,
        rngs: nnx.Rngs,
    ) -> None:
        self.sizes = (width, groups, blocks, heads, patch)
        shifts = [i % 2 * WINDOW // 2 for i in range(blocks)]
        self.head = Affine(inputs * patch**2, width, rngs, wide=True)
        self.groups = nnx.List(
            [nnx.List([SwinBlock(width, heads, s, rngs) for s in shifts]) for _ in range(groups)]
        )
        self.mixers = nnx.List([Affine(width, width, rngs, wide=True) for _ in range(groups + 1)])
        self.norm = LayerNorm(width)
        self.tail = Affine(width, outputs * patch**2, rngs, wide=True, zero=True)

    def __call__(self, x: Array, remat: bool = False) -> Array:
        through = jax.checkpoint(SwinBlock.__call__) if remat else SwinBlock.__call__
        (_, height, width, _), p = x.shape, self.sizes[-1]
        x = jnp.pad(x, ((0, 0), (0, -height % (p * WINDOW)), (0, -width % (p * WINDOW)), (0, 0)))
        x = shallow = self.head(fold(x, p))
        for blocks, mixer in zip(self.groups, self.mixers, strict=False):
            deep = x
            for block in blocks:
                deep = through(block, deep)
            x = x + mixer(deep)
        x = self.tail(shallow + self.mixers[len(self.groups)](self.norm(x)))
        return unfold(x, p)[:, :height, :width]
