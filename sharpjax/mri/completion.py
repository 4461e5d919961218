"""The final image of a Cartesian scan: its measured samples, with the solution's between them."""

import numpy as np

from sharpjax._core import fourier

NOISY = 0.3


def trust_in(measured: np.ndarray, predicted: np.ndarray, strength: float, noise: float) -> float:
    """The share of the measured samples that is kept in place of the solution's.

    It is 1, so whatever the maps fail to model stays in the image and a full scan comes back
    unchanged. It falls above a strength of 1, and where the noise of an undersampled scan would
    rival the image.
    """
    share = fourier.sampled(measured).mean()
    scaled = predicted * np.float32(1 / (noise or 1))
    energy = float(np.vdot(scaled, scaled).real)
    noisiness = 2 * share * measured.size / energy if energy and noise and share < 0.9 else 0
    return float(min(1, strength**-2) / (1 + (noisiness / NOISY) ** 3))


def unmeasured_noise(measured: np.ndarray, noise: float) -> float:
    """The root sum of squares of the noise that a full scan would have in the other samples.

    Noise lifts a magnitude image, most where it is dark. With this added in squares, dark tissue
    reads the same at every acceleration.
    """
    where = fourier.sampled(measured)
    missing = (fourier.span(where) - where.sum()) / where.size
    return float(noise * np.sqrt(2 * measured.any((1, 2)).sum() * missing))


def completed(measured: np.ndarray, predicted: np.ndarray, trust: float) -> np.ndarray:
    """The coil images of k-space (coil, readout, phase)."""
    where = fourier.sampled(measured)
    return fourier.to_image(predicted + np.float32(trust) * (measured - predicted) * where[None])
