"""A folder of raw scans as a data set. Each slice is calibrated once, and the result cached."""

import functools
import hashlib
import threading
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.version import __version__
from sharpjax._runtime.cache import cache_folder
from sharpjax._runtime.threads import MOST_CORES, cores, in_threads
from sharpjax.io.atomic import whole_file
from sharpjax.io.datasets import Lazy, files_in, spread
from sharpjax.io.scans.formats import SUFFIXES, files_of, open_scan
from sharpjax.io.scans.scan import Hints, Scan
from sharpjax.mri.cartesian import calibrated
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices, Slice
from sharpjax.mri.survey import refuse_images, scanned_noise
from sharpjax.mri.training import packing
from sharpjax.mri.training.measurements import RawSlice
from sharpjax.operators.kspace_noise import kspace_noise

FORMAT = 2
COILS = 12


def raw_slices(
    folder: Path, pairs: Path | None, hints: Hints, most: int | None = None
) -> Sequence[RawSlice]:
    """The first frame of every slice under `folder`, or of `most` spread among them.

    `pairs` holds a second measurement of each scan, under the same name. Only k-space is read.
    """
    entries = _cached(packing.pack_samples, folder, pairs, hints, most)
    return Lazy(len(entries), lambda index: packing.samples(_read(entries[index])))


def reference_planes(folder: Path, hints: Hints) -> Sequence[np.ndarray]:
    """The images of fully sampled scans, as `planes_of` gives them."""
    entries = _cached(packing.pack_planes, folder, None, hints, None)
    return Lazy(len(entries), lambda index: packing.planes(_read(entries[index])))


def _cached(
    pack: Callable[[RawSlice], packing.Arrays],
    folder: Path,
    pairs: Path | None,
    hints: Hints,
    most: int | None,
) -> list[Path]:
    """The cache's entry for each slice that is not empty."""
    reading = threading.Lock()

    @functools.lru_cache(4)
    def opened(path: Path) -> list[Scan]:
        return _open(path, pairs and pairs / path.relative_to(folder), hints)

    def fill(place: tuple[Path, int]) -> Path | None:
        path, index = place
        with reading:
            scans = opened(path)
        entry = _entry(scans, index, (pack.__name__, hints))
        try:
            arrays = _read(entry)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            with reading:
                raw = _slice(scans, index)
            arrays = pack(_prepare(raw)) if raw.frames[0].any() else {}
            _write(entry, arrays)
        return entry if arrays else None

    places = [(p, i) for p in files_in(folder, SUFFIXES) for i in range(opened(p)[0].slices)]
    places = spread(places, most)
    filled = in_threads(fill, places, min(cores(), MOST_CORES))
    entries = [e for e in tqdm(filled, "calibrating", len(places), False, disable=None) if e]
    if not entries:
        raise SharpjaxError(f"There are no raw scans in {folder}. Name a folder that has some.")
    return entries


def _open(path: Path, twin: Path | None, hints: Hints) -> list[Scan]:
    scans = [open_scan(path, hints)]
    if hints.domain is None:
        refuse_images(scans[0], scans[0].read(scans[0].slices // 2, 0))
    if twin is not None:
        if not twin.exists():
            raise SharpjaxError(f"{path} has no second measurement. Add {twin}, or use `split`.")
        scans.append(open_scan(twin, hints))
        if len(sizes := {(scan.slices, *scan.shape) for scan in scans}) > 1:
            raise SharpjaxError(f"{path} and {twin} differ in size, {sizes}: pair equal scans.")
    return scans


def _slice(scans: list[Scan], index: int) -> Slice:
    """Its frames are the measurements."""
    scan, frames = scans[0], [scan.read(index, 0) for scan in scans]
    separate = scan.calibration(index) if scan.calibration else None
    return Slice(scan, index, frames, separate if separate is not None and separate.any() else None)


def _prepare(raw: Slice) -> RawSlice:
    try:
        shared = calibrated(raw, raw.frames[0], Choices(COILS, sets=1), Report())
    except SharpjaxError as error:
        raise SharpjaxError(
            f"Slice {raw.number} of {raw.scan.path} has no calibration region, which training "
            "needs for coil maps. Move the file out of the folder."
        ) from error
    ys = np.stack([shared.problem(frame)[0] for frame in raw.frames])
    noise = scanned_noise(raw.scan) or float(kspace_noise(ys[0]))
    return RawSlice(ys, shared.maps[0], noise)


def _entry(scans: list[Scan], index: int, how: object) -> Path:
    files = [file.resolve() for scan in scans for file in files_of(scan.path)]
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    digest = hashlib.sha256(repr((FORMAT, __version__, stamps, how)).encode()).hexdigest()
    return cache_folder() / "slices" / f"{digest[:24]}-{index}.npz"


def _write(entry: Path, arrays: packing.Arrays) -> None:
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SharpjaxError(
            f"Cannot keep calibrated slices in {entry.parent}: {error.strerror}. Set "
            "XDG_CACHE_HOME to a writable folder."
        ) from error
    with whole_file(entry) as draft:
        np.savez(draft, **arrays)  # type: ignore[arg-type]


def _read(entry: Path) -> packing.Arrays:
    with np.load(entry) as content:
        return dict(content)
