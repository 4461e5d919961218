"""Calibration data for a Cartesian series in which no frame has a calibration region.

The frames' average fills the centre of k-space, but each line comes from another moment, so
whatever changes leaves ghosts. ESPIRiT would take them into the maps, where they cancel the very
change that caused them. Maps that are polynomials are too stiff for that. So a coarse movie is
fitted through such maps, and its changes are taken out of the average.
"""

import numpy as np
import scipy.fft
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.mri.calibration.coils import principal_coils

SIDE, COILS = 48, 12
ROUNDS, ITERATIONS = 8, 20
DEGREE, STIFFNESS = 10, 5e-6
FIRST_VARIANCE, FLOOR, NOISE = 0.02, 0.05, 2e-4


def centre(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The part of k-space (..., row, column) that `still_average` takes."""
    return tuple(slice(max(0, n // 2 - SIDE // 2), n // 2 + SIDE // 2) for n in shape[-2:])


def still_average(frames: np.ndarray) -> np.ndarray:
    """The average of k-space (frame, coil, row, column) over the frames, without its ghosts."""
    measured = np.asarray(frames.any(1, keepdims=True))
    counts = np.maximum(measured.sum(0), 1).astype(np.float32)
    average = frames.sum(0) / counts
    size = np.float32(fourier.root_sum_of_squares(fourier.to_image(average)).max())
    flat = average.reshape(len(average), -1) / size
    mixing = principal_coils(flat @ flat.conj().T, COILS)[0]
    y = np.moveaxis(np.tensordot(mixing, frames / size, (1, 1)), 0, 1)
    basis = scipy.fft.idct(np.eye(len(y), dtype=np.float32), norm="ortho", axis=0)
    variance = (FIRST_VARIANCE / np.arange(len(y)).clip(1)).reshape(-1, 1, 1).astype(np.float32)
    variance[0], ghosts = len(y), np.zeros_like(y[0])
    for _ in range(ROUNDS):
        maps = _polynomial_maps(y.sum(0) / counts - ghosts)
        x = _expected_movie(y, measured, maps, basis, variance)
        ghosts = np.sum(measured * fourier.to_kspace(maps * (x - x.mean(0))[:, None]), 0) / counts
        flat = x.reshape(len(x), -1)
        basis = np.linalg.eigh(flat @ flat.conj().T)[1]
        variance = ndimage.gaussian_filter(abs(np.tensordot(basis.conj().T, x, 1)) ** 2, (0, 1, 1))
        variance += FLOOR * variance.mean((1, 2), keepdims=True) + NOISE / 10
    return np.asarray(average - size * np.tensordot(mixing.conj().T, ghosts, 1))


def _polynomial_maps(kspace: np.ndarray) -> np.ndarray:
    taper = np.outer(*(np.hanning(n + 1)[:-1] for n in kspace.shape[1:])) ** 0.5
    images = fourier.to_image(taper * kspace).reshape(len(kspace), -1)
    images /= abs(images).max()
    places = (np.linspace(-1, 1, n) for n in kspace.shape[1:])
    terms = np.kron(*(np.polynomial.legendre.legvander(place, DEGREE) for place in places))
    penalty = STIFFNESS * np.diag(np.add.outer(*[np.arange(DEGREE + 1.0)] * 2).ravel() ** 4)
    reference = principal_coils(images @ images.conj().T, 1)[0] @ images
    maps = images * np.exp(-1j * np.angle(reference))
    for _ in range(3):
        x = np.sum(maps.conj() * images, 0) / (np.linalg.norm(maps, axis=0) + 1e-12)
        gram = (terms.T * abs(x) ** 2) @ terms
        fitted = np.linalg.solve(gram + gram[0, 0] * penalty, terms.T @ (x.conj() * images).T).T
        maps = fitted @ terms.T
    maps /= np.linalg.norm(maps, axis=0) + 1e-12
    return np.asarray(maps.reshape(kspace.shape), np.complex64)


def _expected_movie(
    y: np.ndarray, measured: np.ndarray, maps: np.ndarray, basis: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The posterior mean, if the pixels of each temporal component have these variances."""
    from scipy.sparse.linalg import LinearOperator, cg

    shape, mask = (len(y), *y.shape[2:]), np.fft.ifftshift(measured, (2, 3))
    scale = np.broadcast_to(np.sqrt(variance / (measured.mean() * variance + NOISE)), shape)
    scale = scale.astype(np.float32)

    def movie(c: np.ndarray) -> np.ndarray:
        return np.tensordot(basis, scale * c.reshape(shape), 1)

    def components(coils: np.ndarray) -> np.ndarray:
        return np.asarray(scale * np.tensordot(basis.conj().T, (maps.conj() * coils).sum(1), 1))

    def system(c: np.ndarray) -> np.ndarray:
        seen = scipy.fft.ifft2(mask * scipy.fft.fft2(maps * movie(c)[:, None]), overwrite_x=True)
        return np.ravel(components(seen) + NOISE * scale**2 / variance * c.reshape(shape))

    back = components(fourier.to_image(y)).ravel()
    matrix = LinearOperator((back.size,) * 2, system, dtype=np.complex64)
    return movie(cg(matrix, back, maxiter=ITERATIONS)[0])
