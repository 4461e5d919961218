"""What the frames of a series share, and what they do not."""

import itertools

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.operators.kspace_noise import outer_samples

FRAMES = 12
LEAST = 0.3  # Unrelated pictures give 0, within 0.1. Echoes and moving hearts give over 0.6.


def related(scan: Acquisition, index: int) -> bool:
    """By the edges in the samples that two frames share, which alias alike in both."""
    frames = [
        fourier.centred(scan.kspace(index, n), (96, 96))
        for n in range(min(FRAMES, scan.geometry.frames))
    ]
    likeness = []
    for number, one in enumerate(frames[:-1]):
        shared = [fourier.sampled(one) & fourier.sampled(other) for other in frames[number + 1 :]]
        if (where := shared[best := int(np.argmax([w.sum() for w in shared]))]).any():
            a, b = (_edges(own * where) for own in (one, frames[number + 1 + best]))
            likeness.append(np.vdot(a, b))
    return bool(np.median(likeness or 1) > LEAST)


def _edges(kspace: np.ndarray) -> np.ndarray:
    size = fourier.root_sum_of_squares(fourier.to_image(kspace))
    edges = ndimage.gaussian_filter(size, 1, mode="wrap") - ndimage.gaussian_filter(
        size, 4, mode="wrap"
    )
    return np.asarray(edges / (np.linalg.norm(edges) or 1))


def unshared_noise(y: np.ndarray) -> float:
    """How far the outer samples of frames (frame, coil, row, column) differ where they repeat.

    To the other frames that is noise, even if the coils agree on it.
    """
    y, powers = y[:FRAMES, :, :: max(1, y.shape[2] // 64)], []
    outer = [outer_samples(frame) for frame in y]
    for first, second in itertools.combinations(range(len(y)), 2):
        if (both := outer[first] & outer[second]).sum() >= 32:
            a, b = y[first][:, both].astype(complex), y[second][:, both].astype(complex)
            powers.append(np.linalg.eigvalsh(np.cov([a.ravel(), b.ravel()]))[0] / 2)
    return float(np.sqrt(max(np.median(powers or 0), 0)))
