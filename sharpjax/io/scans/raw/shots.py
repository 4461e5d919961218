"""Readouts that follow a trajectory: their own, or one from another file."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition, Readouts, labels, occurrences
from sharpjax.io.scans.header import Axis
from sharpjax.io.scans.raw.matrix import middle_counter, stated_axis
from sharpjax.io.scans.trajectory import Trajectory


def leaves_the_grid(scan: Acquisition) -> bool:
    """Whether its header says that it is not Cartesian, or its readouts leave the grid's lines."""
    if scan.protocol.trajectory != "cartesian":
        return scan.protocol.trajectory != "epi"
    rows = np.flatnonzero(scan.have("image") & scan.heads["traced"])[:4]
    shots = scan.load(scan.heads[rows]).positions[..., :2]
    return any((np.ptp(points, 0) > 1e-3 * np.ptp(points)).all() for points in shots)


def along_trajectory(scan: Acquisition, given: Trajectory | None) -> Acquisition:
    """With positions in the trajectory's own units. Partitions, if any, are the third."""
    length = int(np.bincount(scan.heads["length"][scan.have("image")]).argmax())
    scan = scan.leaving_out(scan.heads["length"] != length, f"of another length than {length}")
    scan = scan.leaving_out(scan.have("reference"), "of calibration")
    heads, image = scan.heads, scan.have("image")
    kept = slice(int(heads["first"][image].max()), int(heads["stop"][image].min()))
    if given is None and not heads["traced"][image].all():
        raise SharpjaxError(
            f"{scan.path} holds non-Cartesian ({scan.protocol.trajectory}) data, but not where its "
            "samples lie. Give a `trajectory` with a shot for each readout of a frame, in order."
        )
    points, shot = _shots_of(scan, given, kept) if given else (None, np.zeros(0, int))
    depth, counter = Axis(voxel=scan.protocol.recon.voxel[2]), heads["partition"]
    if stacked := np.ptp(counter[image]) > 0:
        count, depth = int(counter[image].max()) + 1, stated_axis(scan.protocol, 2)
        depth = depth if depth.size >= count else Axis.plain(count, depth.voxel)
        scan = scan.with_heads(partition=counter - middle_counter(scan, 2, depth.size // 2))
    stored = scan

    def load(chosen: np.ndarray) -> Readouts:
        if not (chosen["role"] == "image").all():
            return stored.load(chosen)
        rows = np.searchsorted(heads["number"], chosen["number"])
        _, samples, positions = stored.load(stored.heads[rows])
        positions = positions[:, kept] if points is None else points[shot[rows]]
        if stacked:
            positions[..., 2] = chosen["partition"][:, None]
        return Readouts(chosen, samples[..., kept], positions)

    lengths = np.where(image, kept.stop - kept.start, heads["length"])
    scan = scan.with_heads(length=lengths, first=0, stop=lengths).replace(load=load, on_grid=False)
    return _with_echoes_reversed(scan.with_geometry(axes=(Axis(), Axis(), depth)), bool(given))


def _shots_of(scan: Acquisition, given: Trajectory, kept: slice) -> tuple[np.ndarray, np.ndarray]:
    """The shots of another file, and which is each readout's.

    They serve every plane of every frame, or every plane's frames in turn, a slice, or all.
    """
    image = scan.have("image")
    heads, points = scan.heads[image], given.points.reshape(-1, *given.points.shape[-2:])
    points = points[:, kept] if points.shape[1] == heads["length"][0] else points
    owners = [heads[name] for name in ("slice", "partition", "frame")]
    owners.insert(0, np.zeros(len(heads), int))
    for depth in (4, 3, 2, 1) * (points.shape[1] == kept.stop - kept.start):
        if (np.bincount(group := labels(owners[:depth])) == len(points)).all():
            order = np.argsort(heads["frame"] * (given.points.ndim > 3), kind="stable")
            shot = np.zeros(len(image), int)
            shot[np.flatnonzero(image)[order]] = occurrences(group[order])
            return points, shot
    raise SharpjaxError(
        f"The trajectory in {given.path} has {given}, which does not fit {scan.path}: that has "
        f"{scan.geometry.frames} x {np.bincount(labels(owners)).max()} shots of "
        f"{heads['length'][0]} samples. Give the trajectory of this scan, with a point for each."
    )


def _with_echoes_reversed(scan: Acquisition, given: bool) -> Acquisition:
    """Turn the trajectory of reversed readouts, where it runs as that of the forward ones does."""
    image, back = scan.have("image"), scan.heads["reversed"]
    if not (image & back).any():
        return scan
    if (image & ~back).any():
        pair = scan.heads[[(image & back).argmax(), (image & ~back).argmax()]]
        one, other = (scan.load(head[None]).positions[0, :, :2] for head in pair)
        given = np.linalg.norm(one - other) < np.linalg.norm(one[::-1] - other)

    def turned(readouts: Readouts) -> Readouts:
        flags, points = readouts.heads["reversed"][:, None, None], readouts.positions
        return readouts._replace(positions=np.where(flags, points[:, ::-1], points))

    return scan.mapped(turned).noting("reversed readouts run backwards") if given else scan
