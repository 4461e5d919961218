"""A photograph, and what its file says about it."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError

MAX_PIXELS = 160_000_000
ORIENTATION = 0x0112
FIRST_FRAME: tuple[str, ...] = ("only the first frame is used",)


class Compression(NamedTuple):
    """How coarsely a lossy format stored a picture.

    Attributes:
        name: for the user, such as "JPEG".
        steps: (2, 8, 8): the quantiser's step for each coefficient of an orthonormal cosine
            transform, in levels of 255, for brightness and for colour.
        subsampling: the pixels to one sample of colour, down and across.
    """

    name: str
    steps: np.ndarray
    subsampling: tuple[int, int] = (2, 2)


@dataclasses.dataclass(frozen=True)
class Picture:
    """A picture. Those that `read_picture` returns are upright.

    Attributes:
        pixels: (height, width, 1 or 3), of 8 or 16 bits, not multiplied by alpha.
        alpha: (height, width), of the same depth.
        profile: the ICC profile.
        notes: what was changed in reading it.
        resolution: pixels to the inch, across and down.
        chunks: by name, the PNG chunks that say what the values mean.
        compression: None if the file was lossless.
        stamp: a line of ASCII to be written as the file's comment.
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    profile: bytes | None = None
    notes: tuple[str, ...] = ()
    resolution: tuple[float, float] | None = None
    chunks: dict[bytes, bytes] = dataclasses.field(default_factory=dict)
    compression: Compression | None = None
    stamp: str = ""

    def planes(self) -> np.ndarray:
        """Colour and alpha in one array as encoders take it: grey has no channel axis."""
        array = self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])
        # Only a copy puts the stride of an axis of length one in order.
        return (array[..., 0] if array.shape[-1] == 1 else array).copy()


def upright(picture: Picture, code: int) -> Picture:
    """Apply an EXIF orientation to a picture whose alpha is still among its channels."""
    pixels, resolution, lossy = picture.pixels, picture.resolution, picture.compression
    if code in (5, 6, 7, 8):
        pixels, resolution = pixels.swapaxes(0, 1), resolution and resolution[::-1]
        lossy = lossy and Compression(lossy.name, lossy.steps.mT, lossy.subsampling[::-1])
    pixels = pixels[:: -1 if code in (3, 4, 7, 8) else 1, :: -1 if code in (2, 3, 6, 7) else 1]
    return dataclasses.replace(picture, pixels=pixels, resolution=resolution, compression=lossy)


def stated_resolution(across: float, down: float) -> tuple[float, float] | None:
    """Pixels to the inch, or None for the placeholders that writers put when they do not know."""
    return (float(across), float(down)) if 1 < across < 1e7 and 1 < down < 1e7 else None


def too_large(path: Path, size: str) -> SharpjaxError:
    return SharpjaxError(
        f"{path} is too large: the limit is {MAX_PIXELS // 10**6} megapixels and it claims {size}. "
        "Crop it."
    )
