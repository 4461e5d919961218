"""Where a measurement's images lie in the scanner."""

import dataclasses

import numpy as np

from sharpjax.io.scans.raw.measurement import Measurement
from sharpjax.io.scans.raw.protocol import Directions
from sharpjax.io.scans.scan import LPS_TO_RAS, Scan


def located(scan: Scan, measurement: Measurement, middle: int = 0) -> Scan:
    """`scan` with scanner coordinates, or with a note that says why it has none.

    Its `voxel` must be set. For a 3-D scan, `middle` is the plane at the centre of the volume.
    """
    protocol, firsts = measurement.protocol, measurement.firsts
    axes = np.stack([firsts[f"{name}_dir"] for name in ("read", "phase", "slice")], -1).astype(
        float
    )
    centres = firsts["position"].astype(float)

    def noted(why: str) -> Scan:
        return dataclasses.replace(scan, notes=(*scan.notes, why))

    if not np.allclose(axes.mT @ axes, np.eye(3), atol=1e-2) or not (abs(centres) < 1e5).all():
        return noted("no scanner coordinates: the file has no valid directions")
    if protocol.pulseq:
        return noted("no scanner coordinates: a Pulseq sequence chooses its own axes")
    if protocol.directions is Directions.UNKNOWN:
        return noted("no scanner coordinates: this vendor's convention for directions is not known")
    if len(np.unique(np.column_stack([centres, axes[..., 2]]).round(3), axis=0)) < len(centres):
        return noted("no scanner coordinates: the file puts several slices in one place")
    if scan.volumetric:
        axes = np.repeat(protocol.directions * axes[..., [1, 2, 0]], scan.slices, 0)
        centres = centres + np.outer(np.arange(scan.slices) - middle, axes[0, :, 2] * scan.voxel[2])
    else:
        axes[..., :2] *= protocol.directions
    whole, kept = np.array(scan.grid or scan.image_shape), np.array(scan.image_shape)
    placements = np.tile(np.eye(4), (scan.slices, 1, 1))
    placements[:, :3, :3] = axes * np.reshape(scan.voxel, (1, 1, 3))
    placements[:, :3, 3] = centres - placements[:, :3, :2] @ (whole // 2 - (whole - kept) // 2)
    placements = LPS_TO_RAS @ placements
    scan = dataclasses.replace(scan, placements=placements, affine=_common(placements))
    if scan.affine is None:
        return noted(
            "the slices cross or are unevenly spaced, so NIfTI gets no scanner coordinates"
        )
    return scan


def _common(placements: np.ndarray) -> np.ndarray | None:
    """One affine for all the slices, if they are parallel and evenly spaced."""
    affine, steps = placements[0].copy(), np.diff(placements[:, :3, 3], axis=0)
    if not len(steps):
        return affine
    edges = placements[:, :3, :2] / np.linalg.norm(affine[:3, :2], axis=0)
    normal = np.cross(*edges[0].T)
    if not np.allclose(edges, edges[:1], atol=1e-3) or not np.allclose(steps, steps[0], atol=0.05):
        return None
    affine[:3, 2] = steps.mean(0)
    return affine if abs(steps[0] @ normal) > 1e-3 else None
