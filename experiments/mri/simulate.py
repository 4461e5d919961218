"""Turn NIfTI volumes into undersampled, noisy raw scans, with nothing of the truth beside them.

python -m experiments.mri.simulate VOLUMES OUT [EVERY]

OUT/first and OUT/second get two 8x uniform measurements of every second slice, at independent
offsets. OUT/random gets one 4x random measurement of every third slice. With EVERY, only one
slice in that many is considered.
"""

import sys
from pathlib import Path

import jax
import numpy as np

from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.families.lines import paper_mask
from sharpjax.mri.masks import line_mask
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.patterns import GOLDEN_ANGLE
from sharpjax.mri.training.volumes import read_slices

SMOKE = ("{data}/brains/train {out}",)
SIDE, COILS, NOISE = sized(224, 96), 8, 0.005


def ring_maps(shape: tuple[int, ...], coils: int) -> np.ndarray:
    """Of a regular ring of coils."""
    rows, columns = np.mgrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    places = 1.5 * np.exp(2j * np.pi * (np.arange(coils) + 0.3) / coils)
    offset = columns + 1j * rows - places[:, None, None]
    maps = offset / abs(offset) ** 2.5
    return np.complex64(maps / np.linalg.norm(maps, axis=0))


def golden_spokes(side: int, count: int) -> np.ndarray:
    """(spoke, sample, 2) in cycles per field of view, oversampled twofold."""
    lines = np.outer(np.exp(1j * GOLDEN_ANGLE * np.arange(count)), np.arange(-side, side) / 2)
    return np.stack([lines.real, lines.imag], -1)


def scanned(image: np.ndarray, random: np.random.Generator, side: int) -> tuple[np.ndarray, ...]:
    """The slice at side x side with a smooth phase and a peak of 1, and coil maps for it."""
    spare = max(image.shape) - np.array(image.shape)
    image = np.pad(image, [(n // 2, n - n // 2) for n in spare])
    image = fourier.to_image(fourier.crop(fourier.to_kspace(image), (side, side)))
    rows, columns = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    terms = np.stack([rows**0, rows, columns, rows**2, rows * columns, columns**2])
    image = np.rot90(image, random.integers(4)) / abs(image).max()
    image = image * np.exp(1j * np.tensordot(random.normal(size=6), terms, 1))
    maps = jax.jit(coil_maps, static_argnums=(1, 2))(
        jax.random.key(random.integers(2**31)), image.shape, COILS
    )
    return image, np.asarray(maps)


def scene(image: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A slice's magnitude and its full k-space."""
    image, maps = scanned(image, random, SIDE)
    return abs(image), fourier.to_kspace(maps * image)


def measure(
    kspace: np.ndarray, mask: np.ndarray, random: np.random.Generator, noise: float = NOISE
) -> np.ndarray:
    real, imaginary = noise * random.normal(size=(2, *kspace.shape))
    return np.complex64((kspace + real + 1j * imaginary) * np.asarray(mask))


if __name__ == "__main__":
    (volumes, out), every = map(Path, sys.argv[1:3]), int(sys.argv[3]) if sys.argv[3:] else 1
    for index, image in enumerate(list(read_slices(volumes))[::every]):
        random, patterns = np.random.default_rng(index), {}
        if index % 2 == 0:
            for name in ("first", "second"):
                patterns[name] = paper_mask(SIDE, random.integers(8))
        if index % 3 == 0:
            patterns["random"] = line_mask(SIDE, 4, "random", seed=index)
        kspace = scene(image, random)[1] if patterns else None
        for name, mask in patterns.items():
            (out / name).mkdir(parents=True, exist_ok=True)
            np.savez_compressed(out / name / f"{index:04d}.npz", y=measure(kspace, mask, random))
