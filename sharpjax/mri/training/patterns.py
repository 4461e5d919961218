"""Sampling patterns of many kinds and rates, drawn at random."""

import numpy as np
from scipy import ndimage

from sharpjax.training.augment import Random, log_uniform

GOLDEN_ANGLE = np.pi * (5**0.5 - 1) / 2


def lines(random: Random, count: int, rate: float) -> np.ndarray:
    """Even, random or ever sparser lines; most with a full centre, some as partial Fourier."""
    offset, kind = np.arange(count) - count // 2, random.random()
    if kind < 0.45:
        spacing = round(rate) if kind < 0.38 else rate
        mask = (offset + random.uniform(0, spacing)) % spacing < 1
    else:
        density = np.ones(count) if kind < 0.85 else 1 / (0.15 + abs(offset) / count) ** 2
        mask = np.zeros(count, bool)
        mask[random.choice(count, max(1, round(count / rate)), False, density / density.sum())] = 1
    if rate > 4.5 or random.random() < 0.93:
        mask |= abs(offset + 0.5) < count * random.uniform(0.02, 0.08)
    if random.random() < 0.12:
        mask &= offset * random.choice([-1, 1]) < count * random.uniform(0.12, 0.4)
    return mask


def plane(random: Random, side: int, rate: float) -> np.ndarray:
    """How many times each place of a square is sampled: by spokes, discs, a lattice or rows."""
    kind, offset = random.random(), np.arange(side) - side // 2
    if kind < 0.5:
        return _spokes(random, side, max(3, round(1.2 * side / rate)))
    if kind < 0.65:
        return np.tile(lines(random, side, rate)[:, None], side).astype(float)
    radius = np.hypot(offset[:, None], offset) / side
    if kind < 0.9:
        # Noise without its low frequencies keeps its largest values apart, as a Poisson disc does.
        noise = random.random((side, side))
        rank = (noise - ndimage.gaussian_filter(noise, 1)).argsort(None).argsort() / side**2
        density = (0.1 + radius) ** -random.uniform(0, 1.5)
        mask = rank.reshape(side, side) < density / density.mean() / rate
    else:
        mask = np.outer(offset % 2 == 0, offset % max(1, round(rate / 2)) == 0)
    return np.asarray(mask | (radius < random.uniform(0.04, 0.09)), float)


def _spokes(random: Random, side: int, count: int) -> np.ndarray:
    """Spokes, each sample moved to the nearest place of the grid."""
    spacing = GOLDEN_ANGLE if random.random() < 0.6 else np.pi / count
    angles = random.uniform(0, np.pi) + spacing * np.arange(count)
    samples = np.outer(np.exp(1j * angles), np.arange(side) - side // 2).ravel()
    edges = np.arange(side + 1) - side // 2 - 0.5
    return np.asarray(np.histogram2d(samples.real, samples.imag, [edges, edges])[0])


def acceleration(random: Random, coils: int) -> float:
    """From 2 to 10, and less with one or two coils."""
    return log_uniform(random, 2 if random.random() < 0.3 else 3.5, 10 if coils > 2 else 6.5)
