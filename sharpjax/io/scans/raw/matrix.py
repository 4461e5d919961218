"""Fit Cartesian readouts into a matrix: the header's, unless they contradict it."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition, labels
from sharpjax.io.scans.header import TICK, Axis, Protocol, in_cells, unsupported

STRAY_SHARE = 0.1  # Fewer lines than this may miss a matrix that is right.
SPARE_SAMPLES = 4  # Some sequences take a few more than the matrix holds.
AGREEMENT = 0.9  # The correlation above which two takes of a line are of one image.


def on_matrix(scan: Acquisition) -> Acquisition:
    """With each line counted from the centre. Those outside the matrix are left out."""
    protocol = scan.protocol
    if "ChopY" in protocol.parameters and protocol.last[0]:  # As mridata.org has GE's files.
        scan = scan.leaving_out(scan.heads["line"] > protocol.last[0], "of echo-train calibration")
    (phase, line, doubted), (depth, partition, deep) = _encoding(scan, 1), _encoding(scan, 2)
    outside = (line < 0) | (line >= phase.size) | (partition < 0) | (partition >= depth.size)
    scan = scan.leaving_out(outside, "outside the encoded matrix")
    heads = scan.heads
    first, stop, length = heads["first"], heads["stop"], heads["length"]
    if protocol.parameters.get("PilotTone") == 1:  # OCMR's disturbs the ends of each readout.
        first, stop = np.maximum(first, 3), np.minimum(stop, length - 1)
    traced = scan.have("image") & heads["traced"] & ~heads["reversed"]
    if protocol.trajectory == "epi" and traced.any() and not protocol.ramp:
        along = scan.load(heads[traced][:1]).positions[0, :, 0]
        if np.ptp(np.diff(along)) > 0.01 * abs(np.diff(along)).max():
            ramp = in_cells(along * np.sign(along[-1] - along[0]), protocol.encoded.matrix[0])
            scan = scan.replace(protocol=protocol._replace(ramp=ramp))
    scan = scan.with_heads(
        line=line - phase.size // 2,
        partition=partition - depth.size // 2,
        centre=np.where(heads["centre"], heads["centre"], length // 2),
        first=first,
        stop=stop,
        traced=False,
    )
    scan, readout = _readout(scan, doubted or deep)
    scan = scan.with_geometry(axes=(readout, phase, depth))
    if protocol.pulseq:
        _refuse_uncounted_trains(scan)
        scan = scan.noting(
            "a Pulseq sequence, taken to be Cartesian: the matrix comes from its readouts, and "
            "`voxel` corrects the protocol's field of view"
        )
    elif doubted or deep:
        found = (readout.size, phase.size, depth.size)
        scan = scan.warning(
            f"its header's matrix of {protocol.encoded.matrix} does not fit its readouts, so "
            f"{found} is used, and the voxel size may be wrong"
        )
    _refuse_reduced_view(scan)
    return _averaged(_with_references(scan))


def stated_axis(protocol: Protocol, axis: int) -> Axis:
    have, want = protocol.encoded.matrix[axis], protocol.recon.matrix[axis]
    whole, part = protocol.encoded.view[axis], protocol.recon.view[axis]
    grid = round(want * whole / part) if whole and part else max(have, want)
    return Axis(have, grid, min(grid, want), protocol.recon.voxel[axis])


def middle_counter(scan: Acquisition, step: int, usual: int) -> np.ndarray:
    """Of the central line or partition. Siemens keeps it in each readout's user counters."""
    stated = scan.protocol.centre[step - 1]
    own = scan.heads["user"][:, 4 + step].astype(int) * scan.protocol.siemens
    return np.where(own, own, usual if stated is None else stated)


def _encoding(scan: Acquisition, step: int) -> tuple[Axis, np.ndarray, bool]:
    """The axis, each readout's place along it, and whether the header was set aside."""
    protocol, image, stated = scan.protocol, scan.have("image"), stated_axis(scan.protocol, step)
    counter = scan.heads[("line", "partition")[step - 1]]
    used, counts = np.unique(counter[image], return_counts=True)
    if step == 2 and counts.max() >= (1 - STRAY_SHARE) * counts.sum():
        return Axis(voxel=protocol.recon.view[2] or 1.0), counter - used[counts.argmax()], False
    if len(used) == 1:
        raise SharpjaxError(
            f"All the readouts of {scan.path} have the same line number. Give their `trajectory`."
        )
    place = counter - middle_counter(scan, step, stated.size // 2) + stated.size // 2
    outside = (place[image] < 0) | (place[image] >= stated.size)
    limits = (protocol.centre[step - 1], protocol.last[step - 1])
    if not protocol.pulseq and 0 not in limits and outside.mean() <= STRAY_SHARE:
        return stated, place, False
    # Undersampling can skip the last few lines, so the roundest size is the likeliest.
    gap = min(8, used[-1] - used[-2])
    size = max(range(used[-1] + 1, used[-1] + gap + 1), key=lambda n: n & -n)
    if size == stated.size and not protocol.pulseq:
        return stated, counter, False
    return _plain(protocol, step, size), counter, True


def _readout(scan: Acquisition, doubted: bool) -> tuple[Acquisition, Axis]:
    heads, axis = scan.heads[scan.have("image")], stated_axis(scan.protocol, 0)
    if scan.protocol.ramp:
        return scan, axis
    early, late = heads["centre"] - heads["first"], heads["stop"] - 1 - heads["centre"]
    before, after = np.where(heads["reversed"], (late, early + 1), (early, late + 1))
    low, high, count = (
        int(np.quantile(values, 0.9, method="lower")) for values in (before, after, before + after)
    )
    needed = count if count // 2 - low in (0, 1) else 2 * max(low, high)
    if scan.protocol.pulseq or (doubted and needed != axis.size):
        axis = _plain(scan.protocol, 0, needed)
    elif count > axis.size + SPARE_SAMPLES or 2 * needed == 2 * axis.kept == axis.size:
        scan = scan.warning(
            f"its readouts have {count} samples where its header says {axis.size}. The "
            "difference is taken to be oversampling, so check the image's proportions"
        )
        grid = round(axis.grid * needed / axis.size)
        axis = Axis(needed, grid, min(grid, axis.kept), axis.voxel)
    half = axis.size // 2
    lost = (before - half).clip(0) + (after - heads["reversed"] - axis.size + half).clip(0)
    if lost.any():
        scan = scan.noting(f"left out up to {lost.max()} samples of a readout, past the matrix")
    return scan, axis


def _plain(protocol: Protocol, axis: int, size: int) -> Axis:
    return Axis.plain(size, protocol.encoded.view[axis] / max(size, 1) or 1.0)


def _refuse_uncounted_trains(scan: Acquisition) -> None:
    """A Pulseq file without labels only counts its readouts.

    That is their line if each has an excitation of its own, and so if they come at an even pace.
    """
    heads = scan.heads[scan.have("image")]
    gaps, running = np.diff(heads["start"]), (np.diff(heads["line"]) == 1).all()
    uneven = np.ptp(gaps) > 1.5 * TICK or (gaps.any() and not gaps.all())
    if running and (uneven or len(heads) > 1.5 * heads["length"].max()):
        raise SharpjaxError(
            f"{scan.path} is from a Pulseq sequence with several readouts to an excitation, and no "
            "labels to tell where they lie. Give its .seq file as `trajectory`."
        )


def _refuse_reduced_view(scan: Acquisition) -> None:
    """Philips stores SENSE as a full scan of a smaller field of view, which is folded over."""
    protocol, lines = scan.protocol, np.unique(scan.heads["line"][scan.have("image")])
    narrow = 0 < protocol.encoded.view[1] < 0.95 * protocol.recon.view[1]
    claimed = narrow + (protocol.acceleration > 1) + ("philips" in protocol.vendor)
    if claimed >= 2 and np.ptp(lines) == len(lines) - 1:
        raise unsupported(scan.path, "SENSE (reduced field of view)")


def _places(heads: np.ndarray, *more: str) -> np.ndarray:
    return labels([heads[name] for name in ("slice", "frame", "line", "partition", *more)])


def _with_references(scan: Acquisition) -> Acquisition:
    """Reference lines are image data if they neither repeat the image's own nor differ in size."""
    heads, image, extra = scan.heads, scan.have("image"), scan.have("reference")
    if not extra.any():
        return scan
    places, lengths = _places(heads), heads["length"]
    if (
        scan.protocol.separate
        or np.isin(places[extra], places[image]).any()
        or not np.isin(lengths[extra], lengths[image]).all()
        or (heads["frame"][extra] < 0).all()
    ):
        return scan.noting("separate reference lines give the maps")
    fitting = (heads["frame"] >= 0) & (heads["slice"] >= 0)
    return scan.with_heads(role=np.where(extra, np.where(fitting, "image", "stray"), heads["role"]))


def _averaged(scan: Acquisition) -> Acquisition:
    """Averages lower the noise. Lines that repeat with no counter to say why must agree."""
    heads = scan.heads[scan.have("image")]
    takes = _places(heads, "average", "segment")
    again = np.bincount(takes)[takes] > 1
    if len(heads) - takes.max() - 1 > STRAY_SHARE * len(heads):
        central = np.argmin(np.where(again, np.hypot(heads["line"], heads["partition"]), np.inf))
        a, b = scan.load(heads[takes == takes[central]][:2]).samples.astype(complex).swapaxes(0, 1)
        if np.vdot(a, b).real < AGREEMENT * np.linalg.norm(a) * np.linalg.norm(b):
            raise SharpjaxError(
                f"Some lines of {scan.path} repeat under the same counters, with other content: "
                "they belong to several images. Give each image a counter of its own."
            )
    if scan.covariance is None:
        return scan
    return scan.replace(covariance=scan.covariance / np.median(np.bincount(_places(heads))))
