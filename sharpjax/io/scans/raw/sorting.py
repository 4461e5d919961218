"""Sort the readouts of a raw file into slices and frames, wherever in k-space they lie."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition, labels, occurrences
from sharpjax.io.scans.header import MIN_SIDE, unsupported

FRAME_KINDS = ("repetition", "set", "time", "echo")
NOISE_READOUTS = 512  # Enough for the covariance of any number of coils.


def chosen_measurement(
    path: Path, count: int, number: int | None, opened: Callable[[int], Acquisition]
) -> Acquisition:
    """The one that the user counted from 1, or else the last with image data.

    It gets the covariance of its own noise scan, or of the nearest before it with as many coils.
    """
    if number is not None and not 1 <= number <= count:
        raise SharpjaxError(f"{path} has {count} in all: give a `measurement` from 1 to {count}.")
    for index in reversed(range(count)) if number is None else [number - 1]:
        if (scan := opened(index)).have("image", "reference").any():
            break
    else:
        raise SharpjaxError(f"{path} holds no image data. Export the imaging measurement.")
    if count > 1:
        scan = scan.noting(f"measurement {index + 1} of {count}; `measurement` picks another")
    scan = _of_one_array(scan)
    return scan.replace(covariance=_covariance(scan, map(opened, range(index, -1, -1))))


def _of_one_array(scan: Acquisition) -> Acquisition:
    """A file can hold the body coil's lines too."""
    if not scan.have("image").any():
        scan = scan.with_heads(role=np.where(scan.have("reference"), "image", scan.heads["role"]))
        scan = scan.warning("it holds calibration lines only, and they make the image")
    if others := scan.have("other").sum():
        scan = scan.noting(f"{others} feedback, dummy or other readouts are not image data")
    counts = scan.heads["coils"][scan.have("image")]
    coils = np.bincount(counts, counts).argmax()
    return scan.leaving_out(scan.heads["coils"] != coils, f"from other coils than the {coils} used")


def _covariance(scan: Acquisition, sources: Iterable[Acquisition]) -> np.ndarray | None:
    dwell = scan.heads["dwell"][scan.have("image").argmax()]
    for source in sources:
        rows = np.flatnonzero(source.have("noise") & (source.heads["coils"] == scan.coils))
        heads, samples, _ = source.load(source.heads[rows[:NOISE_READOUTS]])
        ratio = heads["dwell"] / dwell  # Noise power is proportional to the bandwidth.
        ratio = np.where((ratio > 0) & (ratio < np.inf), ratio, 1).astype(float)
        noise = (samples * np.sqrt(ratio)[:, None])[:, samples.any(0)]
        if noise.shape[1] >= 2 * scan.coils and np.isfinite(noise).all():
            power = noise @ noise.conj().T / noise.shape[1]
            return np.asarray(power / scan.protocol.noise_bandwidth)
    return None


def in_images(scan: Acquisition) -> Acquisition:
    """With the slices numbered in spatial order, and a frame for each set of the other counters."""
    columns = [("set", scan.heads["user"][:, number]) for number in _telling_counters(scan)]
    columns += [(kind, scan.heads[kind]) for kind in FRAME_KINDS]
    for _, column in [("slice", scan.heads["slice"]), *columns]:
        sizes = np.bincount(column[scan.have("image")], minlength=int(column.max()) + 1)
        stray = (sizes > 0) & (sizes < min(MIN_SIDE, sizes.max() / 8))
        scan = scan.leaving_out(stray[column], "whose counters fit no image")
    heads, image = scan.heads, scan.have("image")

    def ranked(keys: np.ndarray) -> np.ndarray:
        used = np.unique(keys[image])
        return np.where(np.isin(keys, used), np.searchsorted(used, keys), -1)

    frame, counter = ranked(labels([column for _, column in columns])), ranked(heads["slice"])
    counts = ((kind, len(np.unique(column[image]))) for kind, column in columns)
    axes, frames = tuple((kind, n) for kind, n in counts if n > 1), int(frame.max()) + 1
    firsts = heads[np.flatnonzero(image)[np.unique(counter[image], return_index=True)[1]]]
    # Single-band reference lines cover every slice, and the image lines one in each group.
    covered = len(np.unique(heads["slice"][scan.have("reference")]))
    if scan.protocol.multiband or covered >= 2 * len(firsts):
        raise unsupported(scan.path, "multiband")
    # Counters may interleave. Slices that cross have no order in space, and keep theirs.
    normals = firsts["directions"][..., 2]
    parallel = np.allclose(normals, normals[:1], atol=1e-3)
    order = np.argsort(firsts["position"] @ normals[0] * parallel, kind="stable")
    scan = scan.with_heads(slice=np.where(counter < 0, -1, order.argsort()[counter]), frame=frame)
    known = math.prod(n for _, n in axes) == frames
    return scan.with_geometry(slices=len(order), frames=frames, frame_axes=axes * known)


def with_repeats_counted(scan: Acquisition) -> Acquisition:
    """Lines of a grid that all come again under the same counters are further repetitions.

    To average them could mix images that differ. To keep them apart loses nothing.
    """
    heads, image = scan.heads, scan.have("image")
    names = ("line", "partition", "slice", "average", "segment", *FRAME_KINDS)
    keys = labels([*(heads[name][image] for name in names), *heads["user"][image].T])
    times = np.bincount(keys)
    if times.min() != times.max() or times[0] == 1 or len(times) < MIN_SIDE:
        return scan
    repetition = heads["repetition"] * times[0]
    repetition[image] += occurrences(keys)
    note = f"every line comes {times[0]} times under the same counters: these are repetitions"
    return scan.with_heads(repetition=repetition).noting(note)


def _telling_counters(scan: Acquisition) -> list[int]:
    """The user counters that tell images apart, which shows in a line with several values."""
    heads, found = scan.heads[scan.have("image")], []
    for number, values in enumerate(heads["user"].T[: 5 if scan.protocol.siemens else 8]):
        if np.ptp(values) and MIN_SIDE * len(np.unique(values)) <= len(values):
            names = ("line", "partition", "slice", "average", *FRAME_KINDS)
            places = labels([heads[name] for name in names])
            found += [number] * bool(labels([places, values]).max() > places.max())
    return found
