"""A slice's coil maps: what they are learned from, and how many sets they need."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.mri.calibration import edges
from sharpjax.mri.calibration.espirit import KERNELS, choose_kernel, eigenmaps
from sharpjax.mri.report import Report
from sharpjax.operators.kspace_noise import kspace_noise

FOLDED_EIGENVALUE = 0.9
FOLDED_SHARE = 0.01
EDGE_POWER = 0.02
EDGE_PIXELS = 6
MARGIN = 8
SECOND_SHARE = 0.001


class Estimate(NamedTuple):
    """Maps (set, coil, readout, phase); and whether the centre was narrow, or had ghosts."""

    maps: np.ndarray
    narrow: bool = False
    ghosts: bool = False


def estimate_maps(y: np.ndarray, sets: int | None, report: Report, stray: float = 0.0) -> Estimate:
    """ESPIRiT's maps, with a second set if one cannot explain the image's edge."""
    if len(y) == 1:
        return Estimate(np.ones_like(y)[None])
    kernel = choose_kernel(fourier.sampled(y))
    if narrow := kernel < KERNELS[0]:
        report.note("calibration", f"the centre is narrow, so ESPIRiT's kernel is {kernel} wide")
    noise = np.float32(np.hypot(kspace_noise(y), stray))
    maps, values = map(np.asarray, eigenmaps(y, sets or 2, kernel, noise))
    # Where the second eigenvalue is near 1, one set of maps cannot explain the calibration data.
    coils = fourier.to_image(y * _centre(fourier.sampled(y))[None])
    power = fourier.root_sum_of_squares(coils) ** 2
    power, unit = power / (power.max() or 1), np.sqrt(power.max()) or 1
    one = edges.continued(maps[0], power)[None]
    if sets == 1 or not (twofold := values[1] > FOLDED_EIGENVALUE).any():
        return Estimate(maps if sets == 2 else one, narrow)
    # Motion copies the body all along the phase axis, and leaves the rows beside it empty.
    across = twofold.mean(1) > 0.9
    ghosts = bool(power[across].sum() > 0.5 * power.sum() and not across.all())
    if sets is None and (ghosts or not _crosses_the_edge(twofold, power)):
        return Estimate(one, narrow, ghosts)
    if sets is None:
        second = abs(np.sum(maps[1].conj() * coils, 0) / unit) ** 2 * twofold
        folds = second[MARGIN:-MARGIN, MARGIN:-MARGIN].sum() > SECOND_SHARE * power.sum()
        report.note(
            "maps", f"two sets, because the body {'folds over' if folds else 'meets the edge'}"
        )
    return Estimate(maps, narrow, ghosts)


def _centre(measured: np.ndarray) -> np.ndarray:
    """The samples whose neighbours were measured too, which give an image without aliasing."""
    dense = ndimage.binary_opening(np.pad(measured, 2, "edge"), np.ones((5, 5)))
    return np.asarray(dense[2:-2, 2:-2])


def _crosses_the_edge(twofold: np.ndarray, power: np.ndarray) -> bool:
    """Whether the body crosses the edge of the image, and is twofold from there on.

    The second eigenvalue is also near 1 in some empty corners, amid a bright body whose ringing
    passes for signal, in the ghosts of motion, and everywhere in pure noise.
    """
    regions, count = ndimage.label(twofold)
    edge = np.pad(np.zeros(np.subtract(power.shape, 2), bool), 1, constant_values=True)
    typical = np.sum(power**2) / (power.sum() or 1)
    bright = ndimage.uniform_filter(power, 5, mode="wrap") > EDGE_POWER * typical
    crossing = np.bincount(regions[edge & bright], minlength=count + 1) >= EDGE_PIXELS
    folded = twofold & crossing[regions]
    return bool(twofold.mean() <= 0.6 and power[folded].sum() > FOLDED_SHARE * power.sum())


def unit_norm(maps: np.ndarray) -> np.ndarray:
    """Scale each set to unit norm over the coils wherever it is not zero."""
    norms = np.stack([fourier.root_sum_of_squares(one) for one in maps])[:, None]
    return np.asarray(maps / np.where(norms > 1e-6 * norms.max(), norms, np.inf), np.complex64)
