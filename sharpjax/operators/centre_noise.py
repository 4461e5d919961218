"""The noise at the centre of k-space, which in filtered data is far above that at its edge."""

from typing import Any

import numpy as np

from sharpjax.operators.kspace_noise import kspace_noise

LINES, ROW_STEP = 32, 4
QUANTILE, ITS_Z_SCORE = 0.3, -0.524
MARGIN = 1.3


def cautious_noise(y: Any, maps: Any) -> Any:
    """The larger of the estimates from the edge of k-space and from its centre."""
    return y.__array_namespace__().maximum(kspace_noise(y), centre_noise(y, maps))


def centre_noise(y: Any, maps: Any) -> Any:
    """A cautious estimate, from what the maps cannot explain of the coils' blurred images.

    Errors in the maps gather where the image is bright, so a low quantile over the pixels leaves
    them out. It is zero for one coil, or without a full centre. NumPy and JAX arrays both serve.
    """
    xp, (coils, rows, columns) = y.__array_namespace__(), y.shape
    maps = maps.reshape(-1, *y.shape)[:, :, ::ROW_STEP]
    count = min(LINES, columns)
    lines = np.arange(count) - count // 2
    y = y[..., columns // 2 + lines]
    size = _largest(y, xp)
    window = _tapered((y != 0).any(0), xp) * np.hanning(count + 2)[None, 1:-1].astype("f4")
    hybrid = xp.fft.ifft(xp.fft.ifftshift(y / size * window[None], 1), axis=1, norm="ortho")
    waves = np.exp(2j * np.pi * np.outer(lines, np.arange(columns) - columns // 2) / columns)
    left = xp.fft.fftshift(hybrid, 1)[:, ::ROW_STEP] @ waves.astype(hybrid.dtype)
    for one in maps / _largest(maps, xp):
        power = (one * one.conj()).real.sum(0)
        left = left - one * ((one.conj() * left).sum(0) / (power + 1e-12))[None]
    # A pixel's power is chi-squared, whose quantiles Wilson and Hilferty's formula gives.
    freedom = 2 * xp.maximum((y != 0).any((1, 2)).sum() - 1, 1)
    expected = freedom * (1 - 2 / (9 * freedom) + ITS_Z_SCORE * (2 / (9 * freedom)) ** 0.5) ** 3
    gain, power = (window**2).sum() / rows, xp.quantile((left * left.conj()).real.sum(0), QUANTILE)
    noise = size * xp.sqrt(power / (expected * xp.maximum(gain, 1)) + 1e-20) / MARGIN
    return noise * (gain >= 1) * (coils > 1)


def _largest(values: Any, xp: Any) -> Any:
    """Or 1 if all are zero, so that dividing by it keeps gradients finite."""
    size = xp.abs(values).max()
    return size + (size == 0)


def _tapered(measured: Any, xp: Any) -> Any:
    """Weights that fall smoothly to zero before any sample that was not measured."""
    inside = measured
    for axis in (0, 1):
        inside = xp.stack([xp.roll(inside, n, axis) for n in range(-2, 3)]).all(0)
    weights = inside.astype("float32")
    for axis in (0, 0, 1, 1):
        weights = (2 * weights + xp.roll(weights, 1, axis) + xp.roll(weights, -1, axis)) / 4
    return weights
