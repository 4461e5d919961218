"""What a scan's samples show about it, before any reconstruction."""

import numpy as np
from scipy import ndimage

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import root_sum_of_squares, sampled, to_kspace
from sharpjax.io.scans.scan import Scan
from sharpjax.operators.kspace_noise import kspace_noise


def survey(scan: Scan, kspace: np.ndarray) -> dict[str, str]:
    """Facts about the scan and one slice of it, as they are printed."""
    coils, rows, columns = scan.shape
    kinds = " x ".join(f"{count} {kind}" for kind, count in scan.frame_axes)
    facts = {
        "format": scan.format,
        "size": f"{rows} x {columns}, {_count(scan.slices, 'slice')}"
        + (f", {scan.frames} frames each" if scan.frames > 1 else "")
        + (f" ({kinds})" if kinds else ""),
        "coils": str(coils),
        "acceleration": _sampling(sampled(kspace)),
        "noise level": f"{float(kspace_noise(kspace)):.3g}, estimated",
    }
    if (noise := scanned_noise(scan)) is not None:
        facts["noise level"] = f"{noise:.3g}, from the noise scan"
    if dead := int(np.sum(~kspace.any((1, 2)))) % coils:
        facts["coils"] += f", {dead} dead"
    if scan.image_shape != (rows, columns):
        facts["image"] = "{} x {}, as the header asks".format(*scan.image_shape)
    if scan.voxel != (1, 1, 1):
        facts["voxel"] = " x ".join(f"{size:.3g}" for size in scan.voxel) + " mm"
    if scan.notes:
        facts["notes"] = "; ".join(scan.notes)
    return facts


def scanned_noise(scan: Scan) -> float | None:
    """The noise in each real component, if the file has a noise scan."""
    if scan.covariance is None:
        return None
    return float(np.sqrt(np.trace(scan.covariance).real / (2 * len(scan.covariance))))


def refuse_images(scan: Scan, data: np.ndarray) -> None:
    """k-space gathers its energy in a few samples. If the transform does so instead, raise."""
    here, there = _gathered(data), _gathered(to_kspace(data))
    # The k-space of a tiny object is spread out too, but images are not riddled with zeros.
    if there > max(0.5, here + 0.25) and not _has_gaps(data) and not is_radial(data):
        raise SharpjaxError(
            f"{scan.path} looks like coil images, not k-space: {scan.format}, (coil, row, "
            f"column) = {scan.shape}. Add `domain='image'`, or `domain='kspace'` if it is k-space."
        )


def is_kspace(data: np.ndarray) -> bool:
    """Whether (coil, row, column) gathers its energy more than its transform does."""
    return _gathered(data) > _gathered(to_kspace(data))


def is_radial(kspace: np.ndarray) -> bool:
    """Whether all its lines, along either axis, seem to pass through the centre of k-space."""
    whole = root_sum_of_squares(kspace) ** 2
    for power in (whole[:, whole.any(0)], whole[whole.any(1)].T):
        rows, energy = len(power), power.sum(0)
        middle = power[7 * rows // 16 : 9 * rows // 16 + 1].sum(0)
        peaked = min(power.shape) >= 16 and (middle > 0.6 * energy).all()
        if peaked and energy.min() > 0.2 * energy.max():
            return True
    return False


def peak_offset(kspace: np.ndarray) -> tuple[int, int]:
    """How far a clear peak lies from the centre; zero unless that is far."""
    power = ndimage.uniform_filter(root_sum_of_squares(kspace) ** 2, 3, mode="wrap")
    row, column = np.unravel_index(power.argmax(), power.shape)
    offset = (int(row) - power.shape[0] // 2, int(column) - power.shape[1] // 2)
    far = any(abs(shift) > max(6, n / 16) for shift, n in zip(offset, power.shape, strict=True))
    clear = power.max() > 10 * power[power.shape[0] // 2, power.shape[1] // 2]
    return offset if far and clear and power.max() > 50 * power.mean() else (0, 0)


def _has_gaps(data: np.ndarray) -> bool:
    """Whether it has the holes of undersampling. Images are zero only in whole regions."""
    mask = sampled(data)
    holes = ndimage.binary_closing(np.pad(mask, 4), iterations=4)[4:-4, 4:-4] & ~mask
    lines = max(np.abs(np.diff(mask.any(axis).astype(int))).sum() for axis in (0, 1))
    return bool(holes.sum() > 0.2 * mask.sum() or lines > 8)


def _gathered(data: np.ndarray) -> float:
    power = np.sort(root_sum_of_squares(data) ** 2, None)
    return float(power[-(len(power) // 50 + 1) :].sum() / (power.sum() or 1))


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
