"""Where a raw file's images lie in the scanner, and when they were taken."""

import re

import numpy as np

from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.header import LPS_TO_RAS

SIMULATORS = re.compile("^$|simul|synth|ismrm|koma|jemris")


def timed(scan: Acquisition) -> Acquisition:
    """With the times of its frames, from the middle readout of each in the first slice."""
    geometry, kinds = scan.geometry, dict(scan.geometry.frame_axes)
    rows = [scan.rows(0, frame) for frame in range(geometry.frames)]
    if not ({"time", "repetition"} & set(kinds) and all(map(len, rows))):
        return scan
    starts, triggers = (
        1e3 * np.array([np.median(scan.heads[name][own]) for own in rows], float)
        for name in ("start", "trigger")
    )
    gated = (
        "time" in kinds and (np.diff(triggers[geometry.first_echoes][: kinds["time"]]) > 0).all()
    )
    if scan.protocol.trajectory == "epi" and "time" not in kinds:
        # The protocol's time is finer than the stamps, which tell how many shots make an image.
        step, counter = geometry.exam.repetition_time, geometry.counter("repetition")
        shots = max(1, round(np.ptp(starts) / counter.max() / step)) if step else 0
        starts = shots * step * counter if shots else starts
    starts = (starts - starts.min()) * (not gated)
    exam = geometry.exam.replace(starts=tuple(starts), triggers=tuple(triggers) * bool(gated))
    return scan.with_geometry(exam=exam)


def located(scan: Acquisition) -> Acquisition:
    """With scanner coordinates, or with a note that says why it has none."""
    protocol, geometry = scan.protocol, scan.geometry
    image = np.flatnonzero(scan.have("image"))
    firsts = scan.heads[image[np.unique(scan.heads["slice"][image], return_index=True)[1]]]
    axes, centres = firsts["directions"].astype(float), firsts["position"] + protocol.table
    valid = np.allclose(axes.mT @ axes, np.eye(3), atol=1e-2) and (abs(centres) < 1e5).all()
    places = len(np.unique(np.column_stack([centres, axes[..., 2]]).round(3), axis=0))
    for known, why in (
        (not (protocol.pulseq or protocol.sequence), "a Pulseq sequence chooses its own axes"),
        (valid, "the file has no valid directions"),
        (scan.hints.trajectory is None, "nothing says how the `trajectory` lies in the scanner"),
        (protocol.siemens or SIMULATORS.search(protocol.vendor), "its convention is not known"),
        (places == len(centres), "the file puts several slices in one place"),
    ):
        if not known:
            return scan.noting(f"no scanner coordinates: {why}")
    if protocol.siemens:  # Its directions go with a forward transform of the samples.
        axes[..., : 2 + (geometry.axes[2].size > 1)] *= -1
    placements = np.tile(np.eye(4), (geometry.slices, 1, 1))
    placements[:, :3, :3] = axes * np.reshape(geometry.voxel, (1, 1, 3))
    placements[:, :3, 3] = centres - placements[:, :3, :3] @ [a.middle for a in geometry.axes]
    scan = scan.with_geometry(placements=LPS_TO_RAS @ placements)
    if scan.geometry.affine is None:
        return scan.noting("the slices cross or are unevenly spaced, so NIfTI gets no coordinates")
    return scan
