"""Scans of every kind, simulated for training through the solver."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.mri.calibration.coils import principal_coils
from sharpjax.mri.training import patterns
from sharpjax.mri.training.patches import ScanPatches, field
from sharpjax.mri.training.shapes import phantom, with_spots
from sharpjax.operators.mri import MRI
from sharpjax.training.augment import Random, Shape, log_uniform
from sharpjax.training.validation import Case

CHANNELS = 8
COILS = (1, 1, 2, 4, 4, 4, 6, 8, 8, 8, 8, 8, 8, 12, 16, 16)
SQUARE_SHARE = 0.25
PHANTOM_SHARE = 0.2
SPOTTED_SHARE = 0.4
OFF_RESONANCE_SHARE = 0.2
# The noise's quantiles, over the brightness of tissue.
NOISE = {0.0: 0.0005, 0.05: 0.002, 0.55: 0.012, 0.92: 0.06, 1.0: 0.35}


class ScanProblems:
    """Strips under a mask of lines, or for some steps squares of equal area under a 2-D pattern.

    As in real use, the solver is told maps and a noise level that are a little wrong.
    """

    def __init__(
        self, slices: Sequence[np.ndarray], photos: Sequence[np.ndarray], shape: Shape
    ) -> None:
        side = 8 * math.ceil(math.sqrt(math.prod(shape)) / 8)
        self._strips, self._squares = (
            ScanPatches(slices, photos, s) for s in (shape, (side, side))
        )

    def __call__(self, random: Random, step: int) -> Case:
        return self.with_full_scan(random, step)[0]

    def with_full_scan(self, random: Random, step: int) -> tuple[Case, np.ndarray]:
        """A problem, and all of the k-space that it was cut from."""
        square = np.random.default_rng(step).random() < SQUARE_SHARE
        x = _object(random, self._squares if square else self._strips)
        coils = int(random.choice(COILS))
        rate, maps = patterns.acceleration(random, coils), _maps(random, x.shape, coils)
        times = (patterns.plane if square else patterns.lines)(random, x.shape[1], rate)
        true_maps = maps
        if coils > 1 and random.random() < 0.6:
            errors = [field(random, x.shape, 25) + 1j * field(random, x.shape, 25) for _ in maps]
            true_maps = maps * (1 + log_uniform(random, 0.002, 0.03) * np.array(errors))
        noise = np.exp(np.interp(random.random(), list(NOISE), np.log(list(NOISE.values()))))
        draws = random.standard_normal((*maps.shape, 2), np.float32).view(np.complex64)[..., 0]
        y = fourier.to_kspace(true_maps * x) + noise * draws / np.sqrt(np.maximum(times, 1))
        told = np.hypot(noise * random.lognormal(0.03, 0.12), 0.005 * random.random() ** 2)
        A = MRI(times > 0, maps)  # type: ignore[arg-type]
        truth = np.sum(maps.conj() * true_maps, 0) * x
        full = np.asarray(y * maps.any((1, 2), keepdims=True), np.complex64)
        return Case(full * A.mask, A, np.float32(told), np.complex64(truth)), full  # type: ignore[arg-type]


def _object(random: Random, patches: ScanPatches) -> np.ndarray:
    if random.random() < PHANTOM_SHARE:
        return phantom(random, patches.shape)
    x = patches(random, 0).reshape(-1, *patches.shape)[0]
    x = _off_resonance(random, x) if random.random() < OFF_RESONANCE_SHARE else x
    return with_spots(random, x) if random.random() < SPOTTED_SHARE else x


def _off_resonance(random: Random, x: np.ndarray) -> np.ndarray:
    """As a late gradient echo has it: a phase that winds fast in places, and fat out of phase."""
    shape = (x.shape[0], x.shape[1])
    where = np.clip(field(random, shape, 50) + 0.7, 0.15, 1.5)
    phase = log_uniform(random, 0.7, 5) * where * field(random, shape, random.uniform(12, 35))
    tissue = ndimage.gaussian_filter(abs(x), 1) / (abs(x).mean() + 1e-6)
    fat = np.clip(3 * (tissue + 0.6 * field(random, shape, 20) - random.uniform(1, 2.5)), 0, 1)
    return np.asarray(x * np.exp(1j * phase) * (1 - fat + fat * np.exp(7j * random.random())))


def _maps(random: Random, shape: tuple[int, ...], coils: int) -> np.ndarray:
    """Unit-norm maps of a ring of loops, compressed or padded to `CHANNELS`."""
    side = max(shape)
    rows, columns = ((2 * np.arange(n, dtype="f4") - n) / side for n in shape)
    position = columns + 1j * (rows[:, None] + (1 - shape[0] / side) * random.uniform(-0.8, 0.8))
    turn, phase, tilt, spread = random.random((4, coils, 1, 1), np.float32)
    angle = 2 * np.pi * ((np.arange(coils)[:, None, None] + 0.6 * turn) / coils + random.random())
    ring = (random.uniform(1.2, 1.8) + 0.2 * spread) * np.exp(1j * angle)
    offset = np.complex64(position - ring)
    distance, depth = abs(offset), random.uniform(0.15, 0.7)
    twist = np.exp(1j * (2 * np.pi * phase + (2 * tilt - 1) * distance))
    maps = offset * twist / np.hypot(distance, depth) ** random.uniform(2.3, 4.5)
    if coils > CHANNELS:
        flat = maps.reshape(coils, -1) / np.linalg.norm(maps, axis=0).ravel()
        maps = np.tensordot(principal_coils(flat @ flat.conj().T, CHANNELS)[0], maps, 1)
    maps = maps / np.linalg.norm(maps, axis=0)
    return np.pad(maps, ((0, CHANNELS - len(maps)), (0, 0), (0, 0))).astype(np.complex64)
