"""What a Pulseq sequence says of its readouts, of which the scanner's own file knows nothing."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.isolation import Arrays, isolated
from sharpjax.io.scans.acquisition import Acquisition, labels, occurrences
from sharpjax.io.scans.header import MIN_SIDE, Space
from sharpjax.io.scans.parsers import pulseq_readouts
from sharpjax.io.scans.trajectory import Trajectory

CLOSE = 0.05  # In cells. Gradients on their raster miss the grid by far less.
LABELS = {"SLC": "slice", "REP": "repetition", "SET": "set", "PHS": "time", "ECO": "echo"}
LABELS |= {"AVG": "average", "SEG": "segment"}
ROLES = {"NOISE": "noise", "NAV": "navigator", "REF": "reference"}


def with_sequence(scan: Acquisition, path: Path) -> tuple[Acquisition, Trajectory | None]:
    """The scan as the sequence counts it, and its trajectory in 1/m if it leaves the grid."""
    with reading(path, "a Pulseq sequence"):
        sequence = isolated(pulseq_readouts, path)
    lengths, heads = sequence["lengths"], scan.heads
    if len(heads) > len(lengths):  # The scanner adds a noise scan of its own.
        heads = heads[~scan.have("noise", "other")]
    if not np.array_equal(heads["length"], lengths):
        raise SharpjaxError(
            f"{path} has {len(lengths)} readouts with {lengths.sum()} samples, and {scan.path} has "
            f"{len(heads)} with {heads['length'].sum()}. Give as `trajectory` the sequence that "
            "made this scan."
        )
    if sequence["bands"] > 1:
        raise SharpjaxError(f"{path} is a multiband sequence, which sharpjax does not reconstruct.")
    heads = _labelled(heads.copy(), sequence)
    image = heads["role"] == "image"
    length = int(np.bincount(lengths[image]).argmax())
    places = (np.cumsum(lengths) - lengths)[:, None] + np.arange(length)
    points = np.nan_to_num(sequence["points"][places.clip(0, lengths.sum() - 1)])
    heads["role"][(lengths != length) & (heads["role"] != "noise")] = "other"
    image &= lengths == length

    # The readout runs along the first axis; and a plane, whichever way it lies, comes next.
    view, extents = sequence["view"], np.ptp(points[image], (0, 1))
    used = extents > 1e-4 * extents.max()
    if not (view[used] > 0).all() or used.sum() < 2:
        raise SharpjaxError(
            f"{path} defines no field of view, or encodes under two axes. Add a definition FOV."
        )
    moves = np.ptp(points[image] * view, 1).max(0) > 2 * CLOSE
    order = np.lexsort((~used, ~moves))
    points, view = points[..., order] * used[order], view[order]
    protocol = scan.protocol._replace(pulseq=False, sequence=True, vendor="", separate=False)
    cells = points * view
    if grid := _on_grid(heads, cells, 1e3 * view) if moves.sum() == 1 else None:
        scan, given = scan.replace(protocol=protocol._replace(**grid)), None
        same = [heads["line"], heads["partition"]]
    else:
        scan = scan.replace(protocol=protocol._replace(**_off_grid(cells[image], 1e3 * view)))
        given = Trajectory(path, points[image].astype(np.float32), "sequence", None, False)
        same = list(np.rint(cells[:, [0, length // 2, -1]].reshape(-1, 9).T / CLOSE).astype(int))
    _count(heads, sequence, labels(same), bool(grid))
    first = (heads["role"] == "image") & (heads["slice"] == 0)
    times = _echo_times(heads[first], cells[first], sequence["delays"][first])
    exam = scan.geometry.exam.replace(echo_times=times)
    return scan.replace(heads=heads).with_geometry(exam=exam), given


def _labelled(heads: np.ndarray, sequence: Arrays) -> np.ndarray:
    for name in ("user", "line", "partition", "reversed", "first", "directions"):
        heads[name] = 0
    for label, name in LABELS.items():
        values = sequence.get(label, np.zeros(1))
        heads[name] = values - values.min()
    heads["role"], heads["stop"] = "image", heads["length"]
    for label, role in ROLES.items():
        heads["role"][np.flatnonzero(sequence.get(label, ()))] = role
    both = (heads["role"] == "reference") & (sequence.get("IMA", 0) != 0)
    heads["role"][both], heads["calibrates"] = "image", both
    heads["role"][sequence["excitations"] < 0] = "noise"
    heads["start"], heads["dwell"] = sequence["starts"], sequence["dwells"]
    if np.ptp(sequence["offsets"]) or "SLC" not in sequence:
        heads["slice"] = np.unique(sequence["offsets"].round(), return_inverse=True)[1]
    return heads


def _on_grid(heads: np.ndarray, cells: np.ndarray, view: np.ndarray) -> dict | None:
    """The protocol of readouts that are lines of one grid. It fills in their places."""
    image, length = heads["role"] == "image", cells.shape[1]
    back = cells[:, -1, 0] < cells[:, 0, 0]
    along = np.where(back[:, None], cells[:, ::-1, 0], cells[..., 0])
    across, shape = cells[:, 0, 1:], along[image][0]
    across = across - (across[image][0] + 0.25) % 1 + 0.25  # Many grids lie half a cell off.
    skew = along[image] - shape
    if abs(across - across.round())[image].max() > CLOSE or np.ptp(skew, 1).max() > 4 * CLOSE:
        return None
    if (np.diff(shape) <= 0).any() or abs(skew).max() > 1.5:
        return None
    sizes = np.maximum(-2 * across[image].min(0), 2 * across[image].max(0) + 1).round().astype(int)
    sizes += sizes % 2 * (sizes != np.ptp(across[image], 0).round() + 1)
    step = np.ptp(shape) / (length - 1)
    ramped = np.ptp(np.diff(shape)) > CLOSE * step
    centres = np.ceil(np.interp(0, shape, np.arange(length)) - 0.25) - np.rint(
        (along[:, 0] - shape[0]) / step
    ).astype(int)
    samples = 2 * int(max(centres[image][0], length - centres[image][0]))
    side = round(samples * step)
    if ramped:  # They are resampled on to the grid itself.
        samples = side = 2 * round(abs(shape).max())
    heads["line"], heads["partition"] = (across.round() + sizes // 2).T
    heads["reversed"], heads["centre"] = back, np.where(back, length - 1 - centres, centres)
    return {
        "encoded": Space((samples, *map(int, sizes)), (view[0] * samples / side, *view[1:])),
        "recon": Space((side, *map(int, sizes)), tuple(view)),
        "centre": tuple(int(n) // 2 for n in sizes),
        "last": (None, None),
        "trajectory": "cartesian",
        "ramp": tuple(shape) * bool(ramped),
    }


def _off_grid(cells: np.ndarray, view: np.ndarray) -> dict:
    reach = abs(cells).max((0, 1))
    voxel = (view[:2] / reach[:2]).min()  # Spokes need not lie along the axes.
    sides = [2 * round(mm / voxel) for mm in view[:2]] + [max(1, 2 * round(reach[2] + 0.2))]
    space = Space(tuple(sides), tuple(view))
    return {"encoded": space, "recon": space, "trajectory": "other"}


def _count(heads: np.ndarray, sequence: Arrays, places: np.ndarray, on_grid: bool) -> None:
    """Without labels, a place that comes again is an echo, or after another excitation a repeat.

    In a train of many lines, those that open it on the central line are navigators.
    """
    shots = sequence["excitations"]
    if on_grid and "NAV" not in sequence:
        opening = np.flatnonzero(np.diff(shots, prepend=-2))
        for first, stop in zip(opening, [*opening[1:], len(shots)], strict=True):
            count = int(np.argmax(places[first:stop] != places[first]))
            if count > 1 and len(np.unique(places[first:stop])) >= MIN_SIDE:
                starts_there = places[first] not in places[first + count : stop]
                heads["role"][first : first + count - starts_there] = "navigator"
    image = np.flatnonzero(heads["role"] == "image")
    for label, name, within in (("ECO", "echo", [shots[image]]), ("REP", "repetition", [])):
        if label not in sequence:
            keys = labels([places[image], *within, *(heads[n][image] for n in LABELS.values())])
            if np.ptp(np.bincount(keys)) == 0:
                heads[name][image] = occurrences(keys)


def _echo_times(heads: np.ndarray, cells: np.ndarray, delays: np.ndarray) -> tuple[float, ...]:
    """From each echo's excitation to its nearest pass by the centre of k-space, in ms."""
    radius = np.linalg.norm(cells, axis=-1)
    times = delays + heads["dwell"] * radius.argmin(1)
    rows = (np.flatnonzero(heads["echo"] == echo) for echo in np.unique(heads["echo"]))
    return tuple(round(1e3 * float(times[own[radius[own].min(1).argmin()]]), 3) for own in rows)
