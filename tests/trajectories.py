"""Trajectories, and their samples by a direct Fourier sum."""

import numpy as np

GOLDEN = np.pi * (5**0.5 - 1) / 2


def spokes(count, samples, step=GOLDEN):
    """(shot, sample, 2) in cycles per pixel."""
    line = np.exp(1j * step * np.arange(count))[:, None] * (np.arange(samples) / samples - 0.5)
    return np.stack([line.real, line.imag], -1).astype(np.float32)


def spiral(arms, samples, turns):
    along = np.linspace(0, 1, samples) ** 0.7
    line = 0.5 * along * np.exp(2j * np.pi * (turns * along + np.arange(arms)[:, None] / arms))
    return np.stack([line.real, line.imag], -1).astype(np.float32)


def ball(count, samples):
    """Spokes through the centre of a volume, (shot, sample, 3)."""
    height, turn = (np.arange(count) + 0.5) / count, np.exp(2j * GOLDEN * np.arange(count))
    across = np.sqrt(1 - height**2) * turn
    ways = np.stack([across.real, across.imag, height], -1)
    return np.float32(ways[:, None] * (np.arange(samples) / samples - 0.5)[:, None])


def fourier_matrix(points, shape):
    """The direct sum in any number of dimensions, (sample, pixel)."""
    places = np.indices(shape).reshape(len(shape), -1) - np.array(shape)[:, None] // 2
    return np.exp(-2j * np.pi * points.reshape(-1, len(shape)) @ places) / places.shape[1] ** 0.5


def fourier_sum(images, trajectory):
    """The samples (..., shot, sample) of images (..., row, column)."""
    rows, columns = (
        np.exp(-2j * np.pi * np.outer(trajectory[..., axis], np.arange(n) - n // 2)) / n**0.5
        for axis, n in enumerate(images.shape[-2:])
    )
    samples = ((rows @ images) * columns).sum(-1)
    return samples.reshape(*images.shape[:-2], *trajectory.shape[:-1]).astype(np.complex64)
