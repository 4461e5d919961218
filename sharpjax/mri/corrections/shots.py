"""Corrections of samples that follow a trajectory."""

import math

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import bart
from sharpjax.io.scans.acquisition import Acquisition, Readouts, labels, occurrences
from sharpjax.io.scans.raw.placement import timed
from sharpjax.mri.noncartesian.delay import delayed, estimate_delay, is_radial, is_straight
from sharpjax.mri.noncartesian.units import EDGE, example


def at_the_centre(scan: Acquisition) -> Acquisition:
    """A scanner moves the view by a frequency offset, which serves straight readouts only.

    Some sequences add the rest themselves, and no file says whether they did.
    """
    heads, geometry, told = scan.heads[scan.have("image")], scan.geometry, scan.hints.fov_shift
    views = np.array([axis.grid * axis.voxel for axis in geometry.axes]) * [-1, -1, np.inf]

    def offsets(heads: np.ndarray) -> np.ndarray:
        shares = np.einsum("np,npa->na", heads["position"], heads["directions"]) / views
        return np.asarray(shares * (1 if scan.protocol.siemens else -1))

    moved = abs(offsets(heads)).max() * geometry.axes[0].size > 0.5
    if told is None and moved and scan.protocol.siemens and not is_straight(example(scan)[1]):
        raise SharpjaxError(
            f"{scan.path} has curved readouts and a view away from the magnet's centre. If its "
            "sequence moved the view, give `fov_shift='skip'`; if not, `fov_shift='apply'`."
        )
    if told != "apply":
        return scan
    return scan.mapped(
        lambda r: r.scaled(np.exp(2j * np.pi * np.sum(r.positions * offsets(r.heads)[:, None], -1)))
    )


def without_delay(scan: Acquisition) -> Acquisition:
    """Move the spokes of a 2-D radial scan to where the gradients' delay put them."""
    if not scan.hints.gradient_delay or scan.geometry.axes[2].size > 1:
        return scan
    samples, points = example(scan)
    if not is_radial(points[..., :2]):
        return scan
    delay = estimate_delay(points[..., :2], samples)
    (rows, both), (_, columns) = delay.round(2) + 0.0
    found = f"{rows:+.2f} and {columns:+.2f} samples, {both:+.2f} across; corrected"
    scan = scan.replace(
        facts=scan.facts | {"delay": found if delay.any() else "no gradient delay found"}
    )
    return scan.mapped(lambda r: r._replace(positions=delayed(r.positions, np.pad(delay, (0, 1)))))


def within_matrix(scan: Acquisition) -> Acquisition:
    """Samples beyond the matrix count as unmeasured."""
    edges = np.float32([EDGE * axis.size + 0.5 * (axis.size < 16) for axis in scan.geometry.axes])  # type: ignore[arg-type]

    def inside(readouts: Readouts) -> Readouts:
        within = np.asarray((abs(readouts.positions) <= edges).all(-1))
        return readouts.scaled(within)._replace(positions=readouts.positions.clip(-edges, edges))

    if (beyond := (abs(example(scan)[1]) > edges).any(-1).mean()) > 0.01:
        scan = scan.warning(
            f"{beyond:.0%} of the samples lie beyond the matrix and are left out. For the full "
            "resolution drop `matrix`, or add `trajectory_units='edge'` to crop the field of view"
        )
    return scan.mapped(inside)


def in_frames(scan: Acquisition) -> Acquisition:
    """Cut each frame into several of `frame_spokes` consecutive shots. Echoes stay side by side."""
    if not (length := scan.hints.frame_spokes):
        return scan
    geometry, heads, image = scan.geometry, scan.heads, scan.have("image")
    count, left = divmod(total := scan.shape[1], length)
    if not count:
        raise SharpjaxError(f"{scan.path} has {total} shots: give no more as `frame_spokes`.")
    inner, sizes = geometry.first_echoes.step, [size for _, size in geometry.frame_axes]
    split = next(i for i in range(len(sizes) + 1) if math.prod(sizes[i:]) == inner)
    part = occurrences(labels([heads["slice"], heads["frame"], image])) // length
    outer, echo = np.divmod(heads["frame"], inner)
    stored, whole = scan.heads, scan.load
    scan = scan.with_heads(
        frame=(outer * count + part) * inner + echo,
        role=np.where(image & (part >= count), "stray", heads["role"]),
    ).replace(load=lambda own: whole(stored[np.searchsorted(stored["number"], own["number"])]))
    dims = None if split else geometry.bart
    axes = (*geometry.frame_axes[:split], ("time", count), *geometry.frame_axes[split:])
    scan = scan.with_geometry(
        frames=geometry.frames * count,
        frame_axes=axes if geometry.frame_axes or geometry.frames == 1 else (),
        bart=dims and (*dims[: bart.TIME], count, *dims[bart.TIME + 1 :]),
    )
    note = f"cut into {count} frames of {length} shots" + f", leaving {left} over" * bool(left)
    return timed(scan).noting(note)
