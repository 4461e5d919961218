"""The true images of the problems that train a prior through the solver."""

import string
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from sharpjax.training.augment import Random, Shape, log_uniform, turn

RIM = 4  # Cut with a patch, so that filters see real neighbours.
DRAWN = 0.04


class VariedPatches:
    """RGB patches (height, width, 3) in 0..1, of varied scale, sharpness, grain and colour.

    A few are drawings: lettering and shapes in flat colours.
    """

    def __init__(self, photos: Sequence[np.ndarray], shape: Shape) -> None:
        self.photos, self.shape = photos, shape

    def __call__(self, random: Random, step: int) -> np.ndarray:
        if random.random() < DRAWN:
            return _drawing(random, self.shape)
        # The busier of two has more to teach.
        cuts = [
            self._cut(random, self.photos[int(i)])
            for i in random.integers(len(self.photos), size=2)
        ]
        patch = _developed(random, max(cuts, key=lambda cut: np.diff(cut, axis=0).std()))
        return np.asarray(patch[RIM:-RIM, RIM:-RIM].clip(0, 1), np.float32)

    def _cut(self, random: Random, photo: np.ndarray) -> np.ndarray:
        shape = [n + 2 * RIM for n in self.shape]
        zoom = 1 if random.random() < 0.55 else log_uniform(random, 0.75, 2.4)
        size = [round(n * zoom) for n in shape]
        short = [(0, max(0, max(size) - n)) for n in photo.shape[:2]]
        photo = np.pad(photo, [*short, (0, 0)], "symmetric") if np.any(short) else photo
        photo = turn(random, photo.transpose(2, 0, 1)).transpose(1, 2, 0)
        top, left = (random.integers(n - m + 1) for n, m in zip(photo.shape, size, strict=False))
        window = Image.fromarray(photo[top : top + size[0], left : left + size[1]])
        return np.asarray(window.resize((shape[1], shape[0]), Image.Resampling.LANCZOS)) / 255


def _developed(random: Random, patch: np.ndarray) -> np.ndarray:
    """As another lens, film and print might have given it."""
    if random.random() < 0.35:
        patch = patch + random.uniform(-0.6, 0.9) * (_softened(patch, 0.8) - patch)
    grey = patch.mean(-1, keepdims=True)
    if random.random() < 0.4:
        colour = _softened(patch - grey, random.uniform(0, 1.2))
        patch = grey + max(0, random.uniform(-0.1, 1)) * colour
    if random.random() < 0.2:
        patch = patch[..., random.permutation(3)]
    if random.random() < 0.25:
        grain = random.normal(size=grey.shape) + 0.3 * random.normal(size=patch.shape)
        grain = _softened(grain, random.uniform(0.3, 0.8))
        patch = patch + log_uniform(random, 0.002, 0.015) * grain / grain.std()
    return patch * min(1, random.uniform(0.6, 1.5))


def _softened(image: np.ndarray, width: float) -> np.ndarray:
    return np.asarray(ndimage.gaussian_filter(image, (width, width, 0)))


def _drawing(random: Random, shape: Shape) -> np.ndarray:
    def colour() -> tuple[int, ...]:
        count = 3 if random.random() < 0.6 else 1
        return tuple(np.resize(random.uniform(-100, 355, count), 3).clip(0, 255).astype(int))

    size = 3 * np.array(shape[::-1])
    pen = ImageDraw.Draw(image := Image.new("RGB", tuple(size), colour()))
    for _ in range(random.integers(3)):
        corners = np.sort(random.uniform(-0.3, 1.3, (2, 2)), 0) * size
        (pen.ellipse if random.random() < 0.5 else pen.rectangle)(
            corners.ravel().tolist(), colour()
        )
    letters = random.choice(list(string.ascii_letters + string.digits + 10 * " "), (8, 16))
    font = ImageFont.load_default(random.uniform(36, 100))
    corner = random.uniform(-0.2, 0.3, 2) * size
    pen.text(tuple(corner), "\n".join(map("".join, letters)), colour(), font)
    return np.asarray(image.reduce(3), np.float32) / np.float32(255)
