"""Power spectra of pictures and of blurs, and fits of one to the other.

A spectrum is laid out as `numpy.fft.rfft2` leaves it, and white noise of variance 1 has power 1.
"""

import numpy as np

from sharpjax.photo.kernels import response

ROUNDS = 60
OUTLIER = 1.0  # A misfit beyond this many e-folds counts in proportion, not squared.


def corners(shape: tuple[int, ...], side: int, most: int) -> np.ndarray:
    """The top and left of up to about `most` evenly spread squares, which overlap by up to half."""
    spare = np.array(shape[:2]) - side
    step = max(side / 2, (np.prod(spare + side) / most) ** 0.5)
    starts = (np.linspace(0, n, round(n / step) + 1).round().astype(int) for n in spare)
    return np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, 2)


def blocks(image: np.ndarray, side: int, most: int) -> np.ndarray:
    """Those squares of an image, as (block, channel, side, side)."""
    windows = np.lib.stride_tricks.sliding_window_view(image, (side, side), (0, 1))
    return np.asarray(windows[*corners(image.shape, side, most).T])


def frequencies(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Down and across, in cycles for each pixel."""
    down, across = np.meshgrid(np.fft.fftfreq(side), np.fft.rfftfreq(side), indexing="ij")
    return down, across


def radii(side: int) -> np.ndarray:
    return np.asarray(np.hypot(*frequencies(side)))


def power(squares: np.ndarray) -> np.ndarray:
    """The spectrum of each square (..., side + 1, side + 1).

    It is taken from tapered differences, so that the strong low frequencies do not leak.
    """
    taper = _taper(squares.shape[-1] - 1)
    window = np.outer(taper, taper).astype(np.float32)
    corner = squares[..., :-1, :-1]
    total = sum(
        np.abs(np.fft.rfft2((neighbour - corner) * window)) ** 2
        for neighbour in (squares[..., 1:, :-1], squares[..., :-1, 1:])
    )
    return np.asarray(total / _spread(_differences(len(taper))).astype(np.float32))


def as_measured(spectrum: np.ndarray) -> np.ndarray:
    """What `power` finds on average, if the truth is `spectrum`."""
    differences = _differences(spectrum.shape[-2])
    return np.asarray(np.maximum(_spread(spectrum * differences), 1e-30) / _spread(differences))


def passed(kernel: np.ndarray, scale: int, side: int, slope: float = 0) -> np.ndarray:
    """The spectrum, after blur and decimation, of a scene whose own falls as frequency^-slope."""
    fine = scale * side
    scene = np.maximum(scale * radii(fine), 1 / side) ** -slope
    correlation = np.fft.irfft2(scene * np.abs(response(kernel, (fine, fine))) ** 2)
    return np.asarray(np.maximum(np.fft.rfft2(correlation[::scale, ::scale]).real * scale**2, 0))


def fit(
    parts: np.ndarray, target: np.ndarray, weights: np.ndarray, known: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Match log `target` by log(`known` + a positive sum of `parts`), for each of several models.

    Args:
        parts: (model, part, frequency).

    Returns:
        The amounts (model, part), and each model's mean squared misfit.
    """
    weights, parts = weights / weights.sum(), parts + 1e-30
    amounts = 1 / ((parts / target) @ weights) / parts.shape[1]
    for _ in range(ROUNDS):
        model = known + np.einsum("mp,mpf->mf", amounts, parts)
        misfit = np.log(target / model)
        pull = np.stack([misfit.clip(-OUTLIER, OUTLIER), np.ones_like(model)], -1)
        sums = parts @ (pull * (weights / model)[..., None])
        amounts = amounts * np.exp(1.7 * sums[..., 0] / sums[..., 1])
    size = np.abs(misfit)
    return amounts, np.where(size < OUTLIER, size**2, OUTLIER * (2 * size - OUTLIER)) @ weights


def _taper(side: int) -> np.ndarray:
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    return np.asarray(taper / np.linalg.norm(taper))


def _differences(side: int) -> np.ndarray:
    down, across = frequencies(side)
    return np.asarray(4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2)


def _spread(spectrum: np.ndarray) -> np.ndarray:
    """The taper shares each frequency's power with its neighbours."""
    lags = (2 + np.cos(2 * np.pi * np.fft.fftfreq(spectrum.shape[-2]))) / 3
    return np.asarray(np.fft.rfft2(np.fft.irfft2(spectrum) * np.outer(lags, lags)).real)
