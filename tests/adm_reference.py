"""The ADM U-Net in plain NumPy, for one image (height, width, channel)."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, softmax


def silu(x):
    return x * expit(x)


def halved(x):
    return (x[::2, ::2] + x[1::2, ::2] + x[::2, 1::2] + x[1::2, 1::2]) / 4


def doubled(x):
    return np.kron(x, np.ones((2, 2, 1)))


def reference(weights, layout, x, time):
    def affine(name, x):
        kernel = weights[f"{name}-kernel"]
        if kernel.ndim == 2:
            return x @ kernel + weights[f"{name}-bias"]
        windows = sliding_window_view(np.pad(x, [(1, 1), (1, 1), (0, 0)]), (3, 3), (0, 1))
        return np.tensordot(windows, kernel, ((3, 4, 2), (0, 1, 2))) + weights[f"{name}-bias"]

    def norm(name, x):
        groups = [(g - g.mean()) / np.sqrt(g.var() + 1e-5) for g in np.split(x, 32, -1)]
        return np.dstack(groups) * weights[f"{name}-scale"] + weights[f"{name}-bias"]

    def residual(name, x, resize=np.asarray):
        h = affine(f"{name}-first", resize(silu(norm(f"{name}-first_norm", x))))
        scale, shift = np.split(affine(f"{name}-modulation", silu(embedding)), 2)
        h = affine(f"{name}-second", silu(norm(f"{name}-second_norm", h) * (1 + scale) + shift))
        return h + (resize(x) if x.shape[-1] == h.shape[-1] else affine(f"{name}-shortcut", x))

    def attention(name, x):
        qkv = affine(f"{name}-qkv", norm(f"{name}-norm", x)).reshape(-1, 3 * x.shape[-1])
        heads = [np.split(head, 3, 1) for head in np.split(qkv, x.shape[-1] // layout.head, 1)]
        mixed = np.hstack([softmax(q @ k.T / layout.head**0.5, 1) @ v for q, k, v in heads])
        return x + affine(f"{name}-projection", mixed.reshape(x.shape))

    def stage(name, level, x):
        x = residual(f"{name}-0", x)
        return attention(f"{name}-1", x) if level in layout.attention else x

    angles = time / 10000 ** np.linspace(0, 1, layout.width // 2, endpoint=False)
    embedding = affine("embed-1", silu(affine("embed-0", np.r_[np.cos(angles), np.sin(angles)])))
    skips, levels = [affine("head", x)], range(len(layout.multipliers))
    for level in levels:
        if level:
            skips.append(residual(f"encoder-{len(skips) - 1}-0", skips[-1], halved))
        for _ in range(layout.blocks):
            skips.append(stage(f"encoder-{len(skips) - 1}", level, skips[-1]))
    x = residual("middle-2", attention("middle-1", residual("middle-0", skips[-1])))
    for i, (level, block) in enumerate(itertools.product(levels[::-1], range(layout.blocks + 1))):
        x = stage(f"decoder-{i}", level, np.dstack([x, skips.pop()]))
        if level and block == layout.blocks:
            x = residual(f"decoder-{i}-{1 + (level in layout.attention)}", x, doubled)
    return affine("tail", silu(norm("tail_norm", x)))
