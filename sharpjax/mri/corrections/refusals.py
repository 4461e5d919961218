"""Signs in a scan's samples that its file does not mean what it seems to.

Each would give a wrong image, so each is an error that names the option that settles it. Saying
what the data is, with `domain` or `alternating`, settles it the other way.
"""

import numpy as np
from scipy import ndimage

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import root_sum_of_squares, sampled, to_image, to_kspace
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.mri.noncartesian.units import example
from sharpjax.mri.spikes import unspiked

CENTRAL_LINES = 12


def of_images(scan: Acquisition) -> Acquisition:
    """k-space gathers its energy in a few samples. If its transform does so instead, it is none."""
    data = scan.example[1]
    turned = gathered(to_kspace(data)) > max(0.5, gathered(data) + 0.25)
    # The k-space of a tiny object is spread out too, but images are not riddled with zeros.
    if scan.hints.domain is None and turned and not _has_gaps(data) and not _is_radial(data):
        raise SharpjaxError(
            f"{scan.path} looks like coil images, not k-space: {scan.format}, (coil, row, "
            f"column) = {scan.shape}. Add `domain='image'`, or `domain='kspace'` if it is not."
        )
    return scan


def of_other_samplings(scan: Acquisition) -> Acquisition:
    kspace = unspiked(scan)
    if scan.hints.domain is None and _is_radial(kspace):
        raise SharpjaxError(
            f"Every line of {scan.path} is brightest in its middle and about as bright as the "
            "next, as in a radial scan. Give its `trajectory`, or `domain='kspace'` if it is not."
        )
    if scan.hints.domain is None and _several_peaks(kspace):
        raise SharpjaxError(
            f"{scan.path} has several centres along its last axis, as if several images lay side "
            "by side in it. Give them counters, an axis of their own or their .seq `trajectory`; "
            "or `domain='kspace'` if it is one image."
        )
    return scan


def of_half_shifts(scan: Acquisition) -> Acquisition:
    kspace, names = unspiked(scan), scan.geometry.names[:2] * (scan.hints.alternating is None)
    if split := [name for axis, name in enumerate(names, 1) if _split(kspace, axis)]:
        raise SharpjaxError(
            f"The image of {scan.path} is empty in its middle and bright at its edges along "
            f"{' and '.join(split)}, as when samples alternate in sign. "
            f"`alternating={','.join(split)!r}` shifts it by half; `alternating='none'` leaves it."
        )
    return scan


def of_foreign_trajectories(scan: Acquisition) -> Acquisition:
    kspace, points = example(scan)
    radius, power = np.linalg.norm(points, axis=-1), root_sum_of_squares(kspace) ** 2
    inner = radius <= np.quantile(radius[sampled(kspace)], 0.25)
    # Noise alone would put a quarter there.
    if scan.hints.domain is None and power[inner].sum() < 0.3 * power.sum():
        raise SharpjaxError(
            f"The samples of {scan.path} are not strongest where the trajectory passes the centre "
            "of k-space. Check that `trajectory` belongs to this scan, and the order of the "
            "`axes`; or give `domain='kspace'` if both are right."
        )
    return scan


def gathered(data: np.ndarray) -> float:
    """The share of the energy in the strongest fiftieth of (coil, row, column)."""
    power = np.sort(root_sum_of_squares(data) ** 2, None)
    return float(power[-(len(power) // 50 + 1) :].sum() / (power.sum() or 1))


def _is_radial(kspace: np.ndarray) -> bool:
    """Whether all its lines, along either axis, seem to pass through the centre of k-space."""
    whole = root_sum_of_squares(kspace) ** 2
    for power in (whole[:, whole.any(0)], whole[whole.any(1)].T):
        rows, energy = len(power), power.sum(0)
        middle = power[7 * rows // 16 : 9 * rows // 16 + 1].sum(0)
        peaked = min(power.shape) >= 16 and (middle > 0.6 * energy).all()
        if peaked and energy.min() > 0.2 * energy.max():
            return True
    return False


def _has_gaps(data: np.ndarray) -> bool:
    """Whether it has the holes of undersampling. Images are zero only in whole regions."""
    mask = sampled(data)
    holes = ndimage.binary_closing(np.pad(mask, 4), iterations=4)[4:-4, 4:-4] & ~mask
    lines = max(np.abs(np.diff(mask.any(axis).astype(int))).sum() for axis in (0, 1))
    return bool(holes.sum() > 0.2 * mask.sum() or lines > 8)


def _several_peaks(kspace: np.ndarray) -> bool:
    """Whether a few lines hold the energy, and one of the brightest is far from the others."""
    energy = (root_sum_of_squares(kspace) ** 2).sum(0)
    size, share = len(energy), energy / energy.max()
    distance = np.abs((np.arange(size) - energy.argmax() + size // 2) % size - size // 2)
    few = np.mean(share[share > 0] > 0.1) < 0.15
    return bool(few and (share[distance > max(12, size / 8)] > 0.4).any())


def _split(kspace: np.ndarray, axis: int) -> bool:
    """Whether the object's outline along an axis, seen coarsely, sits on the image's edge."""
    size = kspace.shape[axis]
    first = size // 2 - CENTRAL_LINES // 2
    if (
        first < 0
        or not np.asarray(sampled(kspace).any(2 - axis))[first : first + CENTRAL_LINES].all()
    ):
        return False
    lines = np.moveaxis(kspace, axis, 1)[:, first : first + CENTRAL_LINES].astype(complex)
    tapered = lines * np.hanning(CENTRAL_LINES + 1)[None, :-1, None] ** 0.5
    outline = np.linalg.norm(to_image(tapered, (1,)), axis=(0, 2))
    middle = outline[CENTRAL_LINES // 2]
    return bool(middle < 0.55 * outline[[-1, 0, 1]].min() and outline[0] > 0.5 * outline.max())
