"""Random training examples cut from MR slices."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from PIL import Image
from scipy import ndimage

from sharpjax.mri.training.volumes import bright_tissue
from sharpjax.training.augment import Random, Shape, log_uniform, turn

PHOTO_SHARE = 0.15
BORDER = 4


def planes_of(
    image: np.ndarray, error: np.ndarray | None = None, level: float | None = None
) -> np.ndarray:
    """A slice as `ScanPatches` takes it: the image over `level`, its depth, and any error."""
    unit = level or bright_tissue(np.abs(image))
    planes = [image / unit, _depth(np.abs(image) / unit)] + (
        [] if error is None else [error / unit]
    )
    return np.stack(planes).astype(np.complex64 if np.iscomplexobj(image) else np.float16)


class ScanPatches:
    """Complex strips (readout, phase) with simulated contrast, shading, fat and phase.

    Rows of an image are independent under a mask along the phase axis, so a strip poses the same
    problem as a whole slice. Grey photographs, if any, add shapes that the slices lack. Slices come
    from `planes_of`; if they have an error, it follows the strip as a second plane.
    """

    def __init__(
        self, slices: Sequence[np.ndarray], photos: Sequence[np.ndarray], shape: Shape
    ) -> None:
        self.slices, self.photos, self.shape = slices, photos, shape
        # Stored magnitude volumes tend to be interpolated, so they are shrunk more than raw scans.
        self.zooms = (0.6, 1.0) if np.iscomplexobj(slices[0]) else (0.45, 0.95)
        self.errors = len(slices[0]) - 2

    def __call__(self, random: Random, step: int) -> np.ndarray:
        shape = (self.shape[0] + 2 * BORDER, self.shape[1])
        zoom = log_uniform(random, *self.zooms)
        size = (_fast(shape[0] / zoom), _fast(shape[1] / zoom))
        if self.photos and random.random() < PHOTO_SHARE:
            photo = self.photos[int(random.integers(len(self.photos)))]
            image = _window(random, photo[None, ..., 1], size, 0.5)[0] / 255
            depth, errors = np.full(size, 99, np.float32), [0 * image] * self.errors
        else:
            planes = self.slices[int(random.integers(len(self.slices)))]
            image, depth, *errors = _window(random, planes, size, 0.36)
        whole = _with_physics(random, np.abs(image), depth.real)
        if np.iscomplexobj(image):
            whole *= np.exp(1j * np.angle(image))
        strips = np.stack([crop_kspace(a, shape)[BORDER:-BORDER] for a in (whole, *errors)])
        strips = shaded(random, strips)
        return strips if errors else strips[0]


def shaded(random: Random, planes: np.ndarray) -> np.ndarray:
    """Give all the planes one smooth shading and phase, and one brightness."""
    shape = (planes.shape[-2], planes.shape[-1])
    shading = 0.25 * random.random() * field(random, shape, 60)
    phase = log_uniform(random, 0.05, 1.5) * field(random, shape, 50)
    planes *= np.exp(shading + 1j * (phase + random.uniform(0, 2 * np.pi)))
    return (log_uniform(random, 0.6, 1.9) * planes).astype(np.complex64)


def _with_physics(random: Random, image: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Give a magnitude image the fine phase and the bright outliers of raw data."""
    shape = (image.shape[0], image.shape[1])
    image = np.minimum(image, 2) ** np.float32(log_uniform(random, 0.75, 1.4))
    rough = field(random, shape, random.uniform(2, 8))
    phase = log_uniform(random, 0.003, 0.1) * rough + 0.15 * random.normal() * image
    if random.random() < 0.5:  # Vessels: small, bright, and out of phase through flow.
        spots = np.clip(field(random, shape, random.uniform(2.5, 7)) - random.uniform(2, 3), 0, 1)
        image = image * (1 + random.uniform(0, 4) * spots)
        phase += 2 * random.normal() * spots
    if random.random() < 0.3:  # Susceptibility: strong phase in a few places.
        phase += np.maximum(field(random, shape, 30) - 1, 0) * field(random, shape, 10)
    water = image * np.exp(1j * phase)
    if random.random() < 0.3:
        return water
    # Fat under the skin: brighter, off resonance, and displaced by its chemical shift.
    fat = np.clip((random.uniform(8, 22) - depth) / 4, 0, 1) * np.clip(4 * image - 0.3, 0, 1)
    offset = random.normal() * log_uniform(random, 0.1, 2) + random.uniform(0, 0.6) * rough
    layer = fat * water * log_uniform(random, 0.8, 2.2) * np.exp(1j * offset)
    return (1 - fat) * water + np.roll(layer, random.integers(-2, 3), random.integers(2))


def _depth(image: np.ndarray) -> np.ndarray:
    """Each pixel's distance from the air around the body."""
    body = ndimage.binary_fill_holes(ndimage.gaussian_filter(image, 2) > 0.06)
    return np.asarray(ndimage.distance_transform_edt(body))


def _window(random: Random, planes: np.ndarray, size: Shape, reach: float) -> np.ndarray:
    """Cut `size` from turned planes, centred within `reach` of the middle, padding with zeros."""
    planes = turn(random, planes)
    out = np.zeros((len(planes), *size), np.result_type(planes, np.float32))
    source, target = [], []
    for have, want in zip(planes.shape[1:], size, strict=True):
        play = max(min(reach * have, (have - want) / 2), 0.08 * have)
        start = round((have - want) / 2 + random.uniform(-play, play))
        first, last = max(start, 0), min(start + want, have)
        source.append(slice(first, last))
        target.append(slice(first - start, last - start))
    out[:, target[0], target[1]] = planes[:, source[0], source[1]]
    return out


def crop_kspace(image: np.ndarray, shape: Shape) -> np.ndarray:
    """Lower the resolution as a scanner does, Gibbs ringing included."""
    rows, columns = (np.fft.fftfreq(n, 1 / n).round().astype(int) for n in shape)
    kspace = scipy.fft.fft2(image.astype(np.complex64), norm="forward")
    return np.asarray(scipy.fft.ifft2(kspace[np.ix_(rows, columns)], norm="forward"))


def field(random: Random, shape: Shape, spacing: float) -> np.ndarray:
    """A smooth random field of about unit variance that changes over `spacing` pixels."""
    knots = random.standard_normal([int(n / spacing) + 2 for n in shape], np.float32)
    return np.asarray(Image.fromarray(knots).resize(shape[::-1], Image.Resampling.BICUBIC))


def _fast(length: float) -> int:
    return int(scipy.fft.next_fast_len(round(length)))
