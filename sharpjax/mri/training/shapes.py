"""Synthetic objects with sharp edges and tiny spots, which brains and photographs lack."""

import numpy as np
from PIL import Image, ImageDraw

from sharpjax.mri.training.patches import crop_kspace, field, shaded
from sharpjax.training.augment import Random, Shape, log_uniform

FINE = 3
SPARSE_SHARE = 0.1
SQUARE_PIXEL_SHARE = 0.15


def phantom(random: Random, shape: Shape) -> np.ndarray:
    """A vessel that holds discs, plates and rows of pins; or a few small things in empty space."""
    rows, columns = (FINE * n for n in shape)
    canvas = Image.new("F", (columns, rows))
    pen, side = ImageDraw.Draw(canvas), max(rows, columns)

    def anywhere() -> np.ndarray:
        return random.uniform(0.1, 0.9, 2) * (columns, rows)

    def draw(centre: np.ndarray, half: np.ndarray, value: float, round_: bool, turn: float) -> None:
        angles = np.linspace(0, 2 * np.pi, 96) if round_ else np.pi * np.arange(0.25, 2, 0.5)
        outline = (half[0] * np.cos(angles) + 1j * half[1] * np.sin(angles)) * np.exp(1j * turn)
        pen.polygon([(centre[0] + p.real, centre[1] + p.imag) for p in outline], value)

    sparse = random.random() < SPARSE_SHARE
    if not sparse:
        centre = np.array([columns, rows]) / 2 + random.uniform(-0.3, 0.3, 2) * (20, side - rows)
        half = side * random.uniform(0.3, 0.5) * random.uniform(0.85, 1.15, 2)
        draw(centre, half, random.uniform(0.5, 1), random.random() < 0.8, 0.1 * random.normal())
    for _ in range(random.integers(1, 4 if sparse else 11)):
        value = 1.0 if sparse else 0.0 if random.random() < 0.5 else random.uniform(0, 1.3)
        turn = 0.03 * random.normal() if random.random() < 0.5 else random.uniform(0, np.pi)
        size, centre = FINE * log_uniform(random, 0.8, 4 if sparse else 24), anywhere()
        half = size * np.array([1, 1 if random.random() < 0.5 else log_uniform(random, 0.1, 6)])
        round_, small = random.random() < 0.5, half.min() < 3 * FINE and not sparse
        count = random.integers(1, 7, 2) if small else (1, 1)
        for place in np.ndindex(*count):
            offset = complex(*(4 * half * place)) * np.exp(1j * turn)
            draw(centre + np.array([offset.real, offset.imag]), half, value, round_, turn)
    fine = np.asarray(canvas)
    if random.random() < SQUARE_PIXEL_SHARE + 0.5 * sparse:
        image = fine[1::FINE, 1::FINE].astype(np.complex64)
    else:
        image = crop_kspace(fine, shape)
    ripple = log_uniform(random, 0.003, 0.15) * field(random, shape, random.uniform(6, 25))
    return shaded(random, image * np.exp(complex(0.3, 1) * ripple))


def with_spots(random: Random, image: np.ndarray) -> np.ndarray:
    """The image with a few discs, of one to seven pixels, that are brighter or darker."""
    rows, columns = np.indices(image.shape)
    for row, column in random.random((random.integers(1, 9), 2)) * image.shape:
        reach = log_uniform(random, 1, 4) - np.hypot(rows - row, columns - column)
        contrast = log_uniform(random, 0.15, 0.9) * (1 if random.random() < 0.7 else -1)
        image = image * np.float32(1 + contrast * np.clip(reach, 0, 1))
    return image
