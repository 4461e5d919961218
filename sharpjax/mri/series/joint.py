"""Calibration data for a Cartesian series in which no frame has a calibration region.

Together the frames fill the centre of k-space, but each line comes from another moment, so whatever
changes leaves ghosts. ESPIRiT would take them into the maps, where they cancel the very change that
caused them. Maps that are polynomials are too stiff for that. So a coarse movie and such maps are
fitted together, and give the k-space of the movie's leading temporal component, without ghosts.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.mri.calibration.coils import principal_coils

SIDE, COILS, DEGREE = 40, 12, 10
ROUNDS, ITERATIONS = 12, 20
# Variances, over the brightest pixel's power: of the misfit in the first round and the last, and
# at first of what changes. Later each pixel's is its neighbourhood's, and a floor of the mean.
NOISE, FIRST, FLOOR = (1e-4, 3e-6), 0.02, 0.05
STIFFNESS = 1e-5
LEVEL = 10  # The variance of a course's mean, over that of its bends.
# First guesses at each sample's course: the share of the series over which it bends, and how much
# of it is rough. One is all but the average, as suits motion; the others follow a contrast,
# and are taken if they leave clearly fainter ghosts.
CLEARLY = 1.25
COURSES = ((3.0, 1.0), (1.5, 0.001), (0.6, 0.02), (0.3, 0.02))


class Movie(NamedTuple):
    """Frames x, and their prior: the `variance` of each pixel of each component of the `basis`."""

    x: np.ndarray
    basis: np.ndarray
    variance: np.ndarray


def centre(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The part of k-space (..., row, column) that `leading_component` takes."""
    return tuple(slice(max(0, n // 2 - SIDE // 2), n // 2 + SIDE // 2) for n in shape[-2:])


def leading_component(frames: np.ndarray) -> np.ndarray:
    """From k-space (frame, coil, row, column). It is as bright as one frame."""
    measured, terms = np.asarray(frames.any(1, keepdims=True)), _terms(frames.shape[2:])
    flat = frames.swapaxes(0, 1).reshape(frames.shape[1], -1) / (peak := abs(frames).max())
    mixing = principal_coils(flat @ flat.conj().T, COILS)[0]
    y = np.moveaxis(np.tensordot(mixing, frames / peak, (1, 1)), 0, 1)
    guesses = [_interpolated(y, measured, *course) for course in COURSES]
    fits = [_first_maps(np.tensordot(_components(k)[:, 0].conj(), k, 1), terms) for k in guesses]
    ghosts = [fit[1] * (CLEARLY if number else 1) for number, fit in enumerate(fits)]
    weights, smooth = fits[best := int(np.argmin(ghosts))][0], guesses[best]
    size = np.float32(fourier.root_sum_of_squares(fourier.to_image(smooth).swapaxes(0, 1)).max())
    y, basis = y / size, _components(smooth)
    power = np.mean(np.sum(abs(np.tensordot(basis.conj().T, smooth / size, 1)) ** 2, 1), (1, 2))
    variance = power + FIRST * power[0] / np.arange(1, len(y) + 1)
    movie = Movie(np.zeros_like(y[:, 0]), basis, variance.reshape(-1, 1, 1).astype(np.float32))
    for noise in np.geomspace(*NOISE, ROUNDS).tolist():
        x, weights = _improved(y, measured, movie, weights, terms, noise)
        parts = np.tensordot((basis := _components(x)).conj().T, x, 1)
        local = ndimage.gaussian_filter(abs(parts) ** 2, (0, 1, 1))
        movie = Movie(x, basis, local + FLOOR * local.mean((1, 2), keepdims=True) + noise / 10)
    # What the model leaves is put back, so that ESPIRiT still sees a body that folds over.
    maps, course = np.tensordot(weights, terms, 1), basis[:, 0, None, None, None]
    left = measured * (y - fourier.to_kspace(maps * x[:, None]))
    seen = np.sum(measured * abs(course) ** 2, 0) + np.float32(0.02 / len(y))
    leading = fourier.to_kspace(maps * parts[0]) + np.sum(course.conj() * left, 0) / seen
    leading = np.tensordot(mixing.conj().T, leading, 1)
    return np.asarray(leading * peak * size * abs(course).max(), np.complex64)


def _interpolated(y: np.ndarray, measured: np.ndarray, span: float, rough: float) -> np.ndarray:
    """Each sample's course, as a smooth curve through the frames that measured it."""
    times = np.arange(len(y)) / len(y)
    kernel = np.exp(-0.5 * ((times[:, None] - times) / span) ** 2)
    patterns, which = np.unique(measured.reshape(len(y), -1), return_inverse=True, axis=1)
    flat = y.reshape(*y.shape[:2], -1)
    curves = np.zeros_like(flat)
    for number, own in enumerate(patterns.T):
        among = kernel[own][:, own] + rough * np.eye(own.sum()) + LEVEL
        weights = np.linalg.solve(among, kernel[own] + LEVEL)
        curves[..., which == number] = np.tensordot(weights.T, flat[own][..., which == number], 1)
    return curves.reshape(y.shape)


def _components(movie: np.ndarray) -> np.ndarray:
    """By falling power. Those that have none come by rising frequency."""
    flat = movie.reshape(len(movie), -1)
    steps, power = np.diff(np.eye(len(flat), dtype=np.float32), axis=0), flat @ flat.conj().T
    return np.asarray(np.linalg.eigh(1e-6 * power.trace().real * (steps.T @ steps) - power)[1])


def _terms(shape: tuple[int, ...]) -> np.ndarray:
    """Polynomials (term, row, column), each of the size that a map is expected to hold of it."""
    rows, columns = (
        np.polynomial.legendre.legvander(np.linspace(-1, 1, n), DEGREE).T for n in shape
    )
    pairs = [(i, j) for i, j in np.ndindex(DEGREE + 1, DEGREE + 1) if i + j <= DEGREE]
    return np.array([np.outer(rows[i], columns[j]) / (1 + (i + j) ** 3) for i, j in pairs], "c8")


def _first_maps(kspace: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """The terms' weights (coil, term), and the share of the images that they leave: the ghosts."""
    taper = np.outer(*(np.hanning(n + 1)[:-1] for n in kspace.shape[1:])) ** 0.5
    images = fourier.to_image(taper * kspace).reshape(len(kspace), -1)
    maps, flat = images * np.exp(-1j * np.angle(images[:1])), terms.reshape(len(terms), -1)
    for _ in range(3):
        x = np.sum(maps.conj() * images, 0) / (np.linalg.norm(maps, axis=0) + 1e-12)
        gram = (flat * abs(x) ** 2) @ flat.T
        gram += STIFFNESS * gram[0, 0] * np.eye(len(gram))
        weights = np.linalg.solve(gram, flat @ (x.conj() * images).T).T
        maps = weights @ flat
    return weights.astype("c8"), float(np.linalg.norm(images - maps * x) / np.linalg.norm(images))


def _improved(
    y: np.ndarray,
    measured: np.ndarray,
    movie: Movie,
    weights: np.ndarray,
    terms: np.ndarray,
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A Gauss-Newton step to the likeliest frames and weights, in variables that are near white."""
    from scipy.sparse.linalg import LinearOperator, cg

    (x, basis, variance), flat = movie, terms.reshape(len(terms), -1)
    maps, mask = np.tensordot(weights, terms, 1), np.fft.ifftshift(measured, (2, 3))
    scale = np.sqrt(variance / (measured.mean() * variance + noise)).astype(np.float32)
    gram = measured.mean() * (flat * np.sum(abs(x) ** 2, 0).ravel()) @ flat.T
    root = np.linalg.cholesky(gram.real + noise * np.eye(len(flat)))
    whitening = np.linalg.inv(root).astype(np.complex64)
    white, penalty = whitening @ flat, noise * whitening @ whitening.T

    def parts(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return v[: x.size].reshape(x.shape), v[x.size :].reshape(weights.shape)

    def back(coils: np.ndarray) -> np.ndarray:
        frames = scale * np.tensordot(basis.conj().T, (maps.conj() * coils).sum(1), 1)
        return np.append(
            frames, (x.conj()[:, None] * coils).sum(0).reshape(len(maps), -1) @ white.T
        )

    def prior(frames: np.ndarray, own: np.ndarray) -> np.ndarray:
        return np.append(noise * scale**2 / variance * frames, own @ penalty)

    def system(v: np.ndarray) -> np.ndarray:
        frames, own = parts(v)
        coils = maps * np.tensordot(basis, scale * frames, 1)[:, None]
        coils += (own @ white).reshape(maps.shape) * x[:, None]
        seen = scipy.fft.ifft2(mask * scipy.fft.fft2(coils, overwrite_x=True), overwrite_x=True)
        return np.asarray(back(seen) + prior(frames, own))

    left = back(fourier.to_image(y - measured * fourier.to_kspace(maps * x[:, None])))
    left -= prior(np.tensordot(basis.conj().T, x, 1) / scale, weights @ root)
    matrix = LinearOperator((left.size,) * 2, system, dtype=np.complex64)
    frames, own = parts(cg(matrix, left, maxiter=ITERATIONS)[0])
    return x + np.tensordot(basis, scale * frames, 1), weights + own @ whitening
