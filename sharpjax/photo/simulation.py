"""Blurred, shrunk, noisy and compressed versions of a patch, with what a solver would be told."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from sharpjax.io.pictures import webp
from sharpjax.io.pictures.picture import Compression
from sharpjax.photo import noise
from sharpjax.photo.compression import compression_noise, usual_steps
from sharpjax.photo.kernels import bicubic_kernel, disc_kernel, gaussian_kernel, path_kernel
from sharpjax.training.augment import Random, log_uniform

ROUNDING = 1 / 255 / 12**0.5


def camera(random: Random, scale: int) -> tuple[np.ndarray, np.ndarray]:
    """A blur, and the blur as it is stated or estimated, which may be a little off."""
    choice = random.random()
    if scale > 1 and choice < 0.5:
        told = bicubic_kernel(scale)
        t = (np.arange(6 * scale - scale % 2) - (6 * scale - scale % 2 - 1) / 2) / scale
        taps = np.sinc(t) * np.sinc(t / 3) if choice < 0.12 else 1.0 * (np.abs(t) < 0.5)
        return (np.outer(taps, taps) / taps.sum() ** 2 if choice < 0.16 else told), told
    if scale > 1:
        return (gaussian_kernel(scale * random.uniform(0.45, 0.95)),) * 2
    if choice < 0.3:
        return (shake(random),) * 2
    if choice < 0.42:
        return (disc_kernel(random.uniform(1.5, 5)),) * 2
    width = log_uniform(random, 0.8, 2.8)
    error = np.exp(0.05 * random.normal()) if random.random() < 0.3 else 1
    return gaussian_kernel(width), gaussian_kernel(width * error)


def shake(random: Random) -> np.ndarray:
    """The blur of a hand that wanders over 4 to 20 pixels."""
    speeds = random.normal(size=(160, 2)).cumsum(0) / 8 + random.normal(size=2) * random.random()
    path = speeds.cumsum(0)
    kernel = np.pad(path_kernel(path * random.uniform(4, 20) / np.ptp(path, axis=0).max()), 2)
    return np.asarray(ndimage.gaussian_filter(kernel, random.uniform(0.1, 0.7), mode="constant"))


def projections(random: Random, shape: tuple[int, ...]) -> np.ndarray:
    """A kernel that passes only a few lines through the spectrum's centre, as tomography does."""
    down, across = np.meshgrid(*map(np.fft.fftfreq, shape[:2]), indexing="ij")
    count = int(random.integers(8, 24))
    angles = (np.pi * (np.arange(count) + random.random()) / count)[:, None, None]
    apart = min(shape[:2]) * np.abs(down * np.cos(angles) + across * np.sin(angles))
    return np.fft.fftshift(np.fft.ifft2(np.sqrt((apart < 0.5).mean(0))).real)


def holes(random: Random, shape: tuple[int, ...]) -> np.ndarray:
    """Which pixels remain, when some are lost at random or under thin scratches."""
    if random.random() < 0.6:
        return np.asarray(random.random(shape[:2]) < random.uniform(0.2, 0.8))
    relief = ndimage.gaussian_filter(random.normal(size=shape[:2]), 6, mode="wrap")
    return np.asarray(np.abs(relief) > random.uniform(0.05, 0.25) * relief.std())


def stored(random: Random, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y as a file might hold it, and the table of its noise as that might be estimated."""
    choice, table = random.random(), noise.white(ROUNDING)
    if choice < 0.25:  # Texture is taken for a little noise.
        return _bytes(y) / 255, table * max(1, log_uniform(random, 0.2, 5))
    if choice < 0.38:
        width, size = random.uniform(0.5, 1.2), log_uniform(random, 0.004, 0.03)
        colour = 1 if random.random() < 0.5 else random.random()
        white = random.normal(size=y.shape)
        white = colour * white + (1 - colour) * white.mean(-1, keepdims=True)
        radii = np.hypot(np.fft.fftfreq(len(y))[:, None], np.fft.rfftfreq(y.shape[1]))
        power = 4 * np.pi * (width * size) ** 2
        shaped = np.fft.rfft2(white, axes=(0, 1)) * noise.grain(width, radii)[..., None] ** 0.5
        y = y + power**0.5 * np.fft.irfft2(shaped, y.shape[:2], (0, 1))
        table += power * noise.grain(width) * np.reshape([1, colour**2], (2, 1, 1))
    elif choice < 0.66 or random.random() < 0.3:
        sigma = float(np.clip(0.01 * np.exp(0.9 * random.normal()), 0.001, 0.1))
        sigma = sigma if choice < 0.66 else 0.4 * sigma
        y, table = y + sigma * random.normal(size=y.shape), table + sigma**2
    pixels, table = _bytes(y), table * np.exp(0.12 * random.normal())
    if choice < 0.66:
        return pixels / 255, table
    pixels, compression = _compressed(random, pixels)
    return pixels / 255, np.maximum(table, compression_noise(compression, y.shape[-1]))


def _bytes(y: np.ndarray) -> np.ndarray:
    return np.asarray(np.round(255 * y.clip(0, 1)), np.uint8)


def _compressed(random: Random, pixels: np.ndarray) -> tuple[np.ndarray, Compression]:
    image, file = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels), io.BytesIO()
    quality, compression = round(random.triangular(30, 85, 98)), None
    if random.random() < 0.12:
        image.save(file, "WEBP", quality=quality)
        compression = webp.compression(file)
    else:
        halved = random.random() < 0.85
        image.save(file, "JPEG", quality=quality, subsampling=2 * halved)
        compression = Compression("JPEG", usual_steps(quality), (1 + halved, 1 + halved))
    assert compression is not None
    return np.atleast_3d(np.asarray(Image.open(file).convert(image.mode))), compression
