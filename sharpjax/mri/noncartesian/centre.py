"""What the densely sampled centre of k-space tells: how wide the object is, and its coil images.

Points are (sample, 2) in cycles per field of view, and their samples (coil, sample).
"""

import numpy as np
import scipy.linalg
from scipy import ndimage

from sharpjax._core import fourier

SIDE, FITTED, KEPT = 32, 14.5, 12.5
RIDGE, DISTRUST = 1e-3, 10
BULK = 8192

NARROWER, WIDER = (0.5, 0.625, 0.75, 1.0), (1.0, 1.25, 1.5, 2.0)
FAINT = 0.04
MOST_POINTS, CELL = 400, 0.35
CLEARLY_BETTER = 1.6


def coil_images(points: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Coarse images (coil, SIDE, SIDE) that fit the samples near the centre.

    What a first fit leaves shows how far the shots disagree, through motion for example, and so
    how closely to follow them. The last fit expects signal where the one before found it, which
    fills the gaps between few shots.
    """
    near = np.hypot(*points.T) <= FITTED
    size = abs(samples[:, near]).max(initial=0)
    if not size:
        return np.zeros((len(samples), SIDE, SIDE), np.complex64)
    normal, back, energy = _normal_equations(points[near], samples[:, near] / size)

    def fit(ridge: float | np.ndarray) -> np.ndarray:
        matrix = normal.copy()
        matrix.flat[:: SIDE**2 + 1] += ridge
        factor = scipy.linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
        return np.asarray(scipy.linalg.cho_solve(factor, back.T, check_finite=False).T)

    images = fit(RIDGE)
    left = 1 - (np.vdot(images, back) + RIDGE * np.vdot(images, images)).real / energy
    if (ridge := max(RIDGE, DISTRUST * left)) > 2 * RIDGE:
        images = fit(ridge)
    power = ndimage.gaussian_filter(np.sum(abs(images) ** 2, 0).reshape(SIDE, SIDE), 0.7).ravel()
    return np.asarray(size * fit(ridge / (power / power.mean() + 1e-3)).reshape(-1, SIDE, SIDE))


def calibration(images: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The k-space of `coil_images` on a larger grid, zero outside the disc where it is sound."""
    kspace = fourier.to_kspace(images) * (_radii() <= KEPT)
    return fourier.centred(kspace.astype(np.complex64), shape)


def extent(images: np.ndarray) -> float:
    """The side of the centred square that holds what `coil_images` show, in fields of view."""
    taper = np.cos(0.5 * np.pi * np.minimum(_radii() / FITTED, 1))
    size = fourier.root_sum_of_squares(fourier.to_image(taper * fourier.to_kspace(images)))
    reach = abs(np.argwhere(size >= FAINT * np.quantile(size, 0.98)) - SIDE // 2).max()
    return float(2 * reach + 1) / SIDE


def object_width(points: np.ndarray, samples: np.ndarray, images: np.ndarray) -> float:
    """The least of a few widths that holds the object, which may exceed the field of view."""
    if (width := extent(images)) < 1:
        return next(step for step in NARROWER if step >= width)
    near = np.argsort(np.hypot(*points.T), kind="stable")
    cells = np.round(points[near] / CELL) @ [1, 1j]
    near = near[np.sort(np.unique(cells, return_index=True)[1])[:MOST_POINTS]]
    misfits = np.array([_misfit(step * points[near], samples[:, near]) for step in WIDER])
    return WIDER[int(np.argmax(misfits <= CLEARLY_BETTER * misfits.min()))]


def correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between the samples at points a and at points b, of an object within the field of view."""
    a, b = a.astype(np.float32), b.astype(np.float32)
    rows, columns = (np.sinc(a[:, axis, None] - b[:, axis]) for axis in (0, 1))
    return np.asarray(rows * columns, float)


def _misfit(points: np.ndarray, samples: np.ndarray) -> float:
    """The error with which each sample follows from the others, if the object is within view."""
    inverse = np.linalg.inv(correlation(points, points) + RIDGE * np.eye(len(points)))
    return float(np.sum(abs(samples @ inverse / np.diag(inverse)) ** 2))


def _normal_equations(
    points: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Of the least-squares fit, and the samples' energy. Each cell of k-space counts once."""
    _, cell, counts = np.unique(np.round(points) @ [1, 1j], return_inverse=True, return_counts=True)
    lags, pixels = np.arange(1 - SIDE, SIDE), slice(SIDE // 2 - 1, SIDE // 2 - 1 + SIDE)
    spread = np.zeros((len(lags), len(lags)), complex)
    back = np.zeros((len(samples), SIDE, SIDE), complex)
    for part in np.array_split(np.arange(len(points)), len(points) // BULK + 1):
        rows, columns = (np.exp(2j * np.pi * np.outer(k, lags) / SIDE) for k in points[part].T)
        rows = rows.T / counts[cell[part]]
        spread += rows @ columns
        for image, coil in zip(back, samples[:, part], strict=True):
            image += (rows[pixels] * coil) @ columns[:, pixels]
    lag = np.arange(SIDE)[:, None] - np.arange(SIDE) + SIDE - 1
    normal = (spread / SIDE**2).astype(np.complex64)[lag[:, None, :, None], lag[None, :, None, :]]
    energy = float(np.sum(abs(samples) ** 2 / counts[cell]))
    return normal.reshape(SIDE**2, -1), (back / SIDE).astype("c8").reshape(len(back), -1), energy


def _radii() -> np.ndarray:
    places = np.arange(SIDE) - SIDE // 2
    return np.asarray(np.hypot(places[:, None], places))


def fits_in_half(spokes: np.ndarray, kspace: np.ndarray) -> bool:
    """Whether a 3-D object lies in the middle half of the view, by the profiles along its shots.

    Only shots that cross the centre give a profile.
    """
    radius = np.linalg.norm(spokes, axis=-1)
    if (np.minimum(radius[:, 0], radius[:, -1]) < 0.25 * radius.max()).any():
        return False
    profile = np.sum(abs(fourier.to_image(kspace[:, :256], (-1,))) ** 2, (0, 1))
    step = np.ptp(np.linalg.norm(spokes[0] - spokes[0, 0], axis=-1)) / (len(profile) - 1)
    outside = abs(np.arange(len(profile)) / len(profile) - 0.5) / step > 0.27
    return bool(profile[outside].sum() - profile.min() * outside.sum() < 0.02 * profile.sum())
