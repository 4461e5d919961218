"""Centred transforms and crops in NumPy, for data on its way to or from a file."""

from typing import Any

import numpy as np
import scipy.fft

PLANE = (-2, -1)


def to_image(kspace: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """Centred orthonormal inverse FFT."""
    shifted = np.fft.ifftshift(kspace, axes)
    return np.fft.fftshift(scipy.fft.ifftn(shifted, None, axes, "ortho", overwrite_x=True), axes)


def to_kspace(image: np.ndarray, axes: tuple[int, ...] = PLANE) -> np.ndarray:
    """Centred orthonormal FFT."""
    shifted = np.fft.ifftshift(image, axes)
    return np.fft.fftshift(scipy.fft.fftn(shifted, None, axes, "ortho", overwrite_x=True), axes)


def crop(image: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """The middle of the last axes, starting at (N - M) // 2 as fastMRI does."""
    pairs = zip(image.shape[-len(size) :], size, strict=True)
    kept: Any = (..., *(slice((n - m) // 2, (n - m) // 2 + m) for n, m in pairs))
    return image[kept]


def interpolate(image: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Resample one axis by padding or cutting k-space, keeping the intensities."""
    old = image.shape[axis]
    if size == old:
        return image
    kspace = np.moveaxis(to_kspace(image, (axis,)), axis, 0)
    out = np.zeros((size, *kspace.shape[1:]), kspace.dtype)
    kept = np.arange(min(old, size)) - min(old, size) // 2
    out[size // 2 + kept] = kspace[old // 2 + kept] * (size / old) ** 0.5
    return to_image(np.moveaxis(out, 0, axis), (axis,))


def root_sum_of_squares(coils: np.ndarray) -> np.ndarray:
    """Combine the first axis, in double precision so that no scale of data overflows."""
    size = np.abs(coils)
    return np.asarray(np.sqrt(np.einsum("c...,c...->...", size, size, dtype=float)))


def sampled(kspace: np.ndarray) -> np.ndarray:
    """Where k-space (coil, readout, phase) was measured: wherever some coil is not zero."""
    return np.asarray(kspace.any(0))


def span(where: np.ndarray) -> int:
    """The samples in the least rectangle that holds all those measured."""
    rows, columns = (np.flatnonzero(where.any(axis)) for axis in (1, 0))
    return int((np.ptp(rows) + 1) * (np.ptp(columns) + 1)) if where.any() else 0


def pattern(kspace: np.ndarray) -> np.ndarray:
    """`sampled` as a mask: (phase,) if whole lines were measured, else (readout, phase)."""
    mask = sampled(kspace)
    return mask[0] if (mask == mask[:1]).all() else mask


def centred(array: np.ndarray, shape: tuple[int, ...], mode: Any = "constant") -> np.ndarray:
    """The last axes cut or padded to another shape, about their element N // 2."""
    kept: list[Any] = [...]
    more = [(0, 0)] * (array.ndim - len(shape))
    for old, new in zip(array.shape[-len(shape) :], shape, strict=True):
        first = old // 2 - new // 2
        kept.append(slice(max(first, 0), first + new))
        more.append((max(-first, 0), max(first + new - old, 0)))
    return np.pad(array[tuple(kept)], more, mode)


def padded(array: np.ndarray, length: int) -> np.ndarray:
    """With zeros after its last axis, up to this length."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])
