"""Signs in a scan's samples that its file does not mean what it seems to."""

import dataclasses

import numpy as np

from sharpjax._core.fourier import root_sum_of_squares, sampled, to_image
from sharpjax.io.scans.scan import Scan
from sharpjax.mri.survey import is_radial, scanned_noise

CENTRAL_LINES = 12


def doubts(scan: Scan, kspace: np.ndarray, alternating: str | None = None) -> list[str]:
    """Warnings about one slice. `alternating` is what the user has said of its signs."""
    if is_radial(kspace):
        return [
            "every line is brightest in its middle and about as bright as the next, as in a radial "
            "scan, but the lines were placed on a grid. Such a scan needs its `trajectory`"
        ]
    if _several_peaks(kspace):
        return [
            "k-space has several centres along its last axis, as if several images lay side by "
            "side in it. If so, they need counters or an axis of their own"
        ]
    split = [name for axis, name in enumerate(scan.plane, 1) if _split(kspace, axis)]
    if not split:
        return []
    given = {name for name in ("readout", "phase", "partition") if name in str(alternating).lower()}
    names = ",".join(sorted(given ^ set(split)))
    cure = f"`alternating={names!r}` mends that" if names else "drop `alternating` to mend that"
    return [
        f"the image is empty in its middle and bright at its edges along {' and '.join(split)}. If "
        f"it is shifted by half, as when samples alternate in sign, {cure}"
    ]


def believable_noise(scan: Scan, kspace: np.ndarray) -> Scan:
    """Scale down a noise scan that is louder than the image's own outer samples.

    Files often misstate its dwell time. The correlation between the coils still holds.
    """
    noise = scanned_noise(scan)
    if noise is None or scan.covariance is None:
        return scan
    rows, columns = (np.linspace(-1, 1, n) for n in kspace.shape[1:])
    measured = sampled(kspace)
    radius = np.hypot(rows[:, None], columns[None])[measured]
    outer = kspace[:, measured][:, radius >= np.quantile(radius, 0.7)].astype(complex)
    level = float(np.sqrt(np.mean(np.abs(outer) ** 2) / 2))
    if noise <= 1.3 * level:
        return scan
    note = (
        f"the noise scan is {noise / level:.1f} times as loud as the outer samples, so it is scaled"
    )
    covariance = scan.covariance * (level / noise) ** 2
    return dataclasses.replace(scan, covariance=covariance, notes=(*scan.notes, note))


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
