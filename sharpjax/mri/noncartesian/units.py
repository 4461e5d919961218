"""From a trajectory in a file's own units to cycles per field of view, and the image's matrix."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart
from sharpjax.io.scans.acquisition import Acquisition, Readouts
from sharpjax.io.scans.header import LEAST_MATRIX, MAX_SIDE, MOST_MATRIX, Axis, Protocol
from sharpjax.mri.noncartesian import centre

UNITS = {
    "pixel": "cycles per pixel",
    "fov": "cycles per field of view",
    "radian": "radians per pixel",
    "metre": "cycles per metre",
    "edge": "any units, with its farthest point at the edge of k-space",
}
EDGE = 0.52  # A measured trajectory may overshoot a little.
BLUR = 3 / centre.SIDE  # What a coarse image adds to an object's width.
CLOSE = 1e-3
EXAMPLE_SHOTS = 64


def in_cells(scan: Acquisition) -> Acquisition:
    """With its axes, and positions that count the cells of their grid."""
    samples, points = example(scan)
    if not (np.ptp(points[..., :2], (0, 1)) > 0).all():
        raise SharpjaxError(
            "The trajectory stays on one line, and an image needs two dimensions. Check that "
            "`trajectory` names the right file."
        )
    third, stated = points[..., 2], scan.geometry.axes[2]
    small = CLOSE * max(abs(third).max(), CLOSE * abs(points).max())
    heights = np.sort(third[:, 0])
    heights = heights[np.diff(heights, prepend=-np.inf) > small]
    if np.ptp(third, 1).max() > small:
        # A third row that follows the radius is density weights. A half-sphere of spokes is not.
        radius = np.linalg.norm(points[..., :2], axis=-1)
        weights = third.min() >= 0 and abs(third - third[:1]).max() < 0.2 * third.max()
        weights |= third.min() >= 0 and np.corrcoef(radius.ravel(), third.ravel())[0, 1] > 0.95
        if weights := weights and scan.geometry.bart is None:
            scan = scan.noting("the trajectory's third row is taken for density weights")
        deep, stacked = not weights, False
    else:
        deep, stacked = False, len(heights) > 1
    depth, step, offset = stated if deep or stacked else Axis(voxel=stated.voxel), np.inf, 0.0
    if stacked and stated.size > 1:
        step = 1.0
    elif stacked:
        step = float(np.diff(heights).min())
        places = (heights - heights[0]) / step
        if deep := abs(places - places.round()).max() > 0.05 or places[-1] >= MAX_SIDE:
            stacked = False
        else:
            step = float(np.ptp(heights) / places[-1].round())
            count = round(places[-1]) + 1
            # Heights that only count the planes have their centre in the middle.
            offset = float(heights[0] + count // 2 * step) if heights[0] > -small else 0.0
            below = round((offset - heights[0]) / step + CLOSE)
            depth = Axis.plain(max(count, 2 * below, 2 * (count - below) - 1), stated.voxel)
    if stacked:
        level = abs(third[:, 0] - offset)
        samples, points = samples[:, level == level.min()], points[level == level.min()]
    scan, axes, scale = _matrix(scan, samples, points[..., : 2 + deep])
    axes, scale = (axes, scale) if deep else ((*axes, depth), np.append(scale, 1 / step))

    def converted(readouts: Readouts) -> Readouts:
        moved = readouts.positions - np.array([0, 0, offset], np.float32)
        return readouts._replace(positions=moved * scale.astype(np.float32))

    if dims := scan.geometry.bart:
        dims = (*(axis.kept for axis in axes), *dims[bart.COIL :])
    return scan.mapped(converted).with_geometry(axes=axes, bart=dims)


def example(scan: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """The measured samples (coil, shot, sample) of one slice, and their positions.

    Frames of few shots are joined, unless they are echoes, which differ in phase.
    """
    index, samples, points = scan.example[0], [], []
    for frame in [*scan.geometry.first_echoes, *range(scan.geometry.frames)]:
        kspace, where = scan.shots(index, frame)
        samples.append(kspace[:, (measured := kspace.any((0, 2)))])
        points.append(where[measured])
        count = sum(map(len, points))
        if count >= EXAMPLE_SHOTS or (count and len(points) >= len(scan.geometry.first_echoes)):
            break
    return np.concatenate(samples, 1), np.concatenate(points)


def _matrix(
    scan: Acquisition, samples: np.ndarray, points: np.ndarray
) -> tuple[Acquisition, tuple[Axis, ...], np.ndarray]:
    """The axes that the options and the header leave open, and the factors that give cells."""
    hints, protocol, count = scan.hints, scan.protocol, points.shape[-1]
    reach, farthest = abs(points).max((0, 1)).astype(float), float(abs(points).max())
    stated = _stated(protocol, count)
    readings = _readings(protocol, stated) if stated else {}
    units = (
        "metre" if protocol.sequence else hints.trajectory_units or _units(reach, readings, stated)
    )
    how = f"since it reaches {farthest:.3g}; `trajectory_units` overrules"
    how = "as given" if protocol.sequence or hints.trajectory_units else how
    per_pixel = {"pixel": 1, "radian": 0.5 / np.pi, "edge": 0.5 / farthest}.get(units)
    if per_pixel and farthest * per_pixel > 1.5 * EDGE:
        raise SharpjaxError(
            f"The trajectory reaches {farthest:.3g}, far too much for {UNITS[units]}. Correct "
            "`trajectory_units`."
        )
    if units == "metre" and units not in readings:
        if not (hints.matrix and hints.voxel):
            raise SharpjaxError("Cycles per metre need a field of view: give `matrix` and `voxel`.")
        per_pixel = np.array(hints.sizes[:count]) / 1000  # type: ignore[assignment]
    source, side = "as given", hints.matrix
    if stated:
        sizes = np.array([axis.size for axis in stated])
        fitting = min(
            readings.get(units, [sizes * (per_pixel or 1)]),
            key=lambda scale: _miss(reach * scale / sizes),
        )
        if not side:
            axes, scale, source = stated, fitting, "from the header"
        elif per_pixel:
            axes = tuple(Axis.plain(side, a.voxel * a.grid / a.size) for a in stated)
            scale = fitting / sizes * side
        else:
            axes, scale = tuple(Axis.plain(side, a.voxel * a.grid / side) for a in stated), fitting
    else:
        if not side and per_pixel is None:
            side, source = 2 * round(farthest + 0.2), "from the trajectory's reach"
        elif not side:
            side, source = _spaced(per_pixel * points, samples), "from the samples' spacing"
        axes = (Axis.plain(side),) * count
        scale = np.ones(count) * (1 if per_pixel is None else per_pixel * side)
    if not all(LEAST_MATRIX <= n <= MOST_MATRIX for axis in axes for n in axis[:3]):
        raise SharpjaxError(
            f"In {UNITS[units]} the trajectory calls for a matrix of {axes[0].size}, and the "
            f"limits are {LEAST_MATRIX} to {MOST_MATRIX}. Give `trajectory_units` and `matrix`."
        )
    matrix = " x ".join(str(axis.kept) for axis in axes)
    facts = {"units": f"{UNITS[units]}, {how}", "image": f"{matrix}, {source}"}
    return scan.replace(facts=scan.facts | facts), axes, scale


def _stated(protocol: Protocol, count: int) -> tuple[Axis, ...]:
    """The header's image, at the encoded resolution. Converters put the spokes' count in y."""
    recon, encoded = protocol.recon, protocol.encoded
    if protocol.pulseq or max(recon.matrix[:2]) < LEAST_MATRIX:
        return ()
    kept, voxels = np.array(recon.matrix[:count]), np.array(recon.voxel[:count])
    if kept.min() < LEAST_MATRIX or voxels[:2].max() > 1.5 * voxels[:2].min():
        kept, voxels = np.full(count, kept.max()), np.full(count, voxels[kept.argmax()])
    known = encoded.view[0] and recon.view[0]
    finer = np.clip(encoded.voxel[0] / recon.voxel[0], 0.25, 4) if known else 1
    pairs = zip(kept.tolist(), voxels.tolist(), strict=True)
    return tuple(Axis(round(n / finer), n, n, voxel) for n, voxel in pairs)


def _readings(protocol: Protocol, axes: tuple[Axis, ...]) -> dict[str, list[np.ndarray]]:
    """For units that depend on the header, the factors to cells that they might mean."""
    sizes, encoded = (
        np.array([a.size for a in axes]),
        np.array(protocol.encoded.matrix[: len(axes)]),
    )
    found = {
        "fov": [np.ones(len(axes)), sizes / encoded, np.full(len(axes), sizes[0] / encoded[0])]
    }
    if protocol.recon.view[0]:
        found["metre"] = [np.array([axis.kept * axis.voxel / 1000 for axis in axes])]
    return found


def _miss(reach: np.ndarray) -> float:
    """How far, in octaves, a reach in cycles per pixel is from the edge of k-space."""
    return float(abs(np.log2(2 * reach)).max())


def _units(reach: np.ndarray, readings: dict[str, list[np.ndarray]], axes: tuple[Axis, ...]) -> str:
    if (farthest := reach.max()) <= 0.6:
        return "pixel"
    if abs(farthest / np.pi - 1) < 0.1:
        return "radian"
    if readings:
        sizes = np.array([axis.size for axis in axes])
        near = {
            name: min((reach * scale / sizes for scale in scales), key=_miss)
            for name, scales in readings.items()
        }
        fitting = [name for name, own in near.items() if 0.25 < own.max() < 0.6]
        return min(fitting, key=lambda name: round(_miss(near[name]), 1), default="edge")
    if farthest >= LEAST_MATRIX / 2:
        return "fov"
    raise SharpjaxError(
        f"The trajectory reaches {farthest:.3g}: too far for cycles per pixel, and not far enough "
        "for cycles per field of view. If that is its edge, add `trajectory_units='edge'`."
    )


def _spaced(trajectory: np.ndarray, kspace: np.ndarray) -> int:
    """The field of view that the readout supports: halved while the object fits, or grown to it."""
    steps = np.linalg.norm(np.diff(trajectory, axis=1), axis=-1)
    size = 1 / max(float(np.quantile(steps, 0.95)), 0.25 / MOST_MATRIX)
    if trajectory.shape[-1] == 3:
        while size >= 4 * LEAST_MATRIX and centre.fits_in_half(size * trajectory, kspace):
            size /= 2
        return 2 * round(size / 2 + 0.1)
    points, samples = trajectory.reshape(-1, 2), kspace.reshape(len(kspace), -1)
    images = centre.coil_images(size * points, samples)
    width = centre.object_width(size * points, samples, images)
    while size >= 3 * centre.SIDE and centre.extent(images) <= 0.5 + BLUR:
        size /= 2
        images = centre.coil_images(size * points, samples)
    return 2 * round(size * max(width, 1) / 2 + 0.1)
