"""The coil maps of a fully 3-D trajectory, from the densely sampled centre of its k-space."""

import jax
import numpy as np
from jax import Array
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax._core.cg import cg
from sharpjax._core.control import each
from sharpjax.mri.calibration.espirit import PHASE_WIDTH
from sharpjax.mri.calibration.maps import unit_norm
from sharpjax.mri.noncartesian.centre import FITTED, SIDE
from sharpjax.operators.fourier import Fourier
from sharpjax.operators.nufft import density_weights

RIDGE, ITERATIONS = 0.01, 12
NEIGHBOURHOOD = 1.0  # In coarse voxels.


def maps(points: np.ndarray, samples: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(1, coil, *shape): locally, the coils' leading direction (Walsh, 2000)."""
    if len(samples) == 1 or not samples.any():
        return unit_norm(np.ones((1, len(samples), *shape), np.complex64))
    images = np.asarray(_coil_images(np.float32(points / SIDE), samples / abs(samples).max()))
    kspace, radius = (
        fourier.to_kspace(images, (1, 2, 3)),
        np.linalg.norm(np.indices(images.shape[1:]) - SIDE // 2, axis=0),
    )
    images, direction = (
        fourier.to_image(kspace * window.astype(np.float32), (1, 2, 3))
        for window in (
            np.cos(np.pi / 2 * np.minimum(radius / FITTED, 1)) ** 0.5,
            np.exp(-0.5 * (radius / PHASE_WIDTH) ** 2),
        )
    )
    for _ in range(3):
        combined = np.sum(unit_norm(direction[None])[0].conj() * images, 0)
        direction = ndimage.gaussian_filter(
            images * combined.conj(), NEIGHBOURHOOD, mode="nearest", axes=(1, 2, 3)
        )
    found = unit_norm(direction[None])
    for axis, size in enumerate(shape, 2):
        places = SIDE // 2 + (np.arange(size) - size // 2) * SIDE / size
        matrix = np.float32([np.interp(places, np.arange(SIDE), unit) for unit in np.eye(SIDE)])  # type: ignore[arg-type]
        found = np.moveaxis(np.tensordot(found, matrix, (axis, 0)), -1, axis)
    return unit_norm(found)


@jax.jit
def _coil_images(points: Array, samples: Array) -> Array:
    root = density_weights(points, (SIDE,) * 3) ** 0.5
    F = Fourier(points, (SIDE,) * 3, root).widen(samples)
    return each(
        lambda y: cg(lambda x: F.normal(x) + RIDGE * x, F.adjoint(root * y), ITERATIONS), samples
    )
