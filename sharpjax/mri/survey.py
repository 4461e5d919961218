"""What a scan's samples show about it, before any reconstruction."""

from typing import NamedTuple

import numpy as np

from sharpjax._core.fourier import sampled
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.mri.calibration.coils import mix, strong_coils, whitening
from sharpjax.mri.noncartesian.delay import is_radial
from sharpjax.mri.noncartesian.units import example
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.operators.readout_noise import readout_noise

# Files often misstate a noise scan's dwell time or gain. Fine detail raises the samples' estimate.
QUIETEST, LOUDEST = 0.5, 1.3


class Survey(NamedTuple):
    """`noise` is a noise scan's level, if the samples bear it out. `strong` coils exceed it."""

    facts: dict[str, str]
    noise: float | None
    strong: int


def survey(scan: Acquisition) -> Survey:
    """From one slice."""
    geometry, (coils, rows, columns), notes = scan.geometry, scan.shape, list(scan.notes)
    white = np.eye(coils) if scan.covariance is None else whitening(scan.covariance)
    white = white.astype(np.complex64)
    if scan.on_grid:
        kspace, size = scan.example[1], f"{rows} x {columns}"
        level, own = (
            float(kspace_noise(mix(white, kspace))),
            {"acceleration": _sampling(sampled(kspace))},
        )
        if geometry.image_shape != (rows, columns):
            own["image"] = "{} x {}, as the header asks".format(*geometry.image_shape)
    else:
        kspace, points = example(scan)
        size = f"{rows} {'spokes' if is_radial(points) else 'shots'} of {columns} samples"
        some = slice(None, None, -(-len(points) // 1024))
        level, own = float(readout_noise(mix(white, kspace[:, some]), points[some])), {}
    kinds = " x ".join(f"{count} {kind}" for kind, count in geometry.frame_axes)
    dead = int(np.sum(~kspace.any((1, 2)))) % coils
    facts = {
        "format": scan.format,
        "size": f"{size}, {_count(geometry.slices, 'slice')}"
        + f", {geometry.frames} frames each" * (geometry.frames > 1)
        + f" ({kinds})" * bool(kinds),
        "coils": str(coils) + f", {dead} dead" * bool(dead),
        **own,
        "noise level": f"{level:.3g}, estimated",
    }
    noise = None
    if scan.covariance is not None:
        noise = float(np.sqrt(np.trace(scan.covariance).real / (2 * coils)))
        if QUIETEST * level <= noise <= LOUDEST * level:
            facts["noise level"] = f"{noise:.3g}, from the noise scan"
        else:
            ratio, noise = noise / (level or np.nan), None
            notes.append(
                f"the noise scan is {ratio:.2g} times as loud as the samples, so it only whitens"
            )
    if geometry.voxel != (1, 1, 1):
        facts["voxel"] = " x ".join(f"{size:.3g}" for size in geometry.voxel) + " mm"
    if spacing := abs(geometry.exam.echo_spacing):
        facts["echo spacing"] = f"{spacing:.3g} ms, effective"
    if geometry.echo_times.any():
        facts["echo times"] = ", ".join(f"{t:.4g}" for t in np.unique(geometry.echo_times)) + " ms"
    facts |= scan.facts | ({"notes": "; ".join(notes)} if notes else {})
    return Survey(facts, noise, strong_coils(white @ kspace[:, sampled(kspace)], level))


def _sampling(mask: np.ndarray) -> str:
    if mask.all() or not mask.any():
        return "1.0x, fully sampled" if mask.any() else "no samples in the middle slice"
    rows, columns = sampled(mask.T), sampled(mask)
    if (mask != np.outer(rows, columns)).any():
        return f"{1 / mask.mean():.1f}x, a 2-D pattern"
    parts = []
    for name, lines in (("rows", rows), ("columns", columns)):
        first, last = np.flatnonzero(lines)[[0, -1]]
        if not lines.all():
            ends = f", only within {first}..{last}" if last - first < 0.85 * len(lines) else ""
            parts.append(f"{lines.sum()} of {len(lines)} {name}{ends}")
    return f"{1 / mask.mean():.1f}x, {' and '.join(parts)}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
