"""Random training examples cut from photographs."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from sharpjax.training.augment import Random, Shape, turn


class PhotoPatches:
    """RGB patches (height, width, 3) in 0..1, some of them shrunk, dimmed or made grey."""

    def __init__(self, photos: Sequence[np.ndarray], shape: Shape) -> None:
        self.photos, self.shape = photos, shape

    def __call__(self, random: Random, step: int) -> np.ndarray:
        photo = self.photos[int(random.integers(len(self.photos)))]
        zoom = 1 if random.random() < 0.6 else random.uniform(1, 1.8)
        size = [round(n * zoom) for n in self.shape]
        short = [(0, max(0, max(size) - n)) for n in photo.shape[:2]]
        photo = np.pad(photo, [*short, (0, 0)], "symmetric") if np.any(short) else photo
        photo = turn(random, photo.transpose(2, 0, 1)).transpose(1, 2, 0)
        top, left = (random.integers(n - m + 1) for n, m in zip(photo.shape, size, strict=False))
        window = Image.fromarray(photo[top : top + size[0], left : left + size[1]])
        patch = np.asarray(window.resize(self.shape[::-1], Image.Resampling.LANCZOS), np.float32)
        if random.random() < 0.05:
            patch = patch.mean(-1, keepdims=True).repeat(3, -1)
        if random.random() < 0.2:
            patch = patch[..., random.permutation(3)]
        return patch * np.float32(min(1, random.uniform(0.6, 1.5)) / 255)
