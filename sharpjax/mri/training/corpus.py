"""A folder of raw scans as a data set, with each slice's coil maps computed once and cached."""

import functools
import hashlib
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.version import __version__
from sharpjax._runtime.cache import cache_folder
from sharpjax.io.atomic import whole_file
from sharpjax.io.datasets import Lazy, files_in, spread
from sharpjax.io.scans.formats import SUFFIXES, files_of, open_scan
from sharpjax.io.scans.scan import Hints, Scan
from sharpjax.mri.cartesian import calibrated
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices, Slice
from sharpjax.mri.survey import refuse_images, scanned_noise
from sharpjax.mri.training.measurements import RawSlice
from sharpjax.operators.kspace_noise import kspace_noise

FORMAT = 1
COILS = 12


def raw_slices(
    folder: Path, pairs: Path | None, hints: Hints, most: int | None = None
) -> Sequence[RawSlice]:
    """The first frame of every slice under `folder`, or of `most` spread among them.

    `pairs` holds a second measurement of each scan, under the same name. Only k-space is read.
    """

    @functools.lru_cache(4)
    def opened(path: Path) -> list[Scan]:
        return _open(path, pairs and pairs / path.relative_to(folder), hints)

    places = [(p, i) for p in files_in(folder, SUFFIXES) for i in range(opened(p)[0].slices)]
    entries = []
    for path, index in tqdm(spread(places, most), "calibrating", leave=False, disable=None):
        entry = _entry(opened(path), index, hints)
        try:
            raw = _read(entry)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            _write(entry, raw := _prepare(opened(path), index))
        if raw.ys.any():
            entries.append(entry)
    if not entries:
        raise SharpjaxError(f"There are no raw scans in {folder}. Name a folder that has some.")
    return Lazy(len(entries), lambda index: _read(entries[index]))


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


def _prepare(scans: list[Scan], index: int) -> RawSlice:
    scan, frames = scans[0], [scan.read(index, 0) for scan in scans]
    separate = scan.calibration(index) if scan.calibration else None
    raw = Slice(scan, index, frames, separate if separate is not None and separate.any() else None)
    try:
        shared = calibrated(raw, frames[0], Choices(COILS, sets=1), Report())
    except SharpjaxError as error:
        raise SharpjaxError(
            f"Slice {index} of {scan.path} has no calibration region, which training needs for "
            "coil maps. Move the file out of the folder."
        ) from error
    ys = np.stack([shared.problem(frame)[0] for frame in frames])
    noise = scanned_noise(scan) or float(kspace_noise(ys[0]))
    return RawSlice(ys, shared.maps[0], noise)


def _entry(scans: list[Scan], index: int, hints: Hints) -> Path:
    files = [file.resolve() for scan in scans for file in files_of(scan.path)]
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    digest = hashlib.sha256(repr((FORMAT, __version__, stamps, hints)).encode()).hexdigest()
    return cache_folder() / "slices" / f"{digest[:24]}-{index}.npz"


def _write(entry: Path, raw: RawSlice) -> None:
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SharpjaxError(
            f"Cannot keep coil maps in {entry.parent}: {error.strerror}. Set XDG_CACHE_HOME to a "
            "writable folder."
        ) from error
    measured = raw.ys != 0
    with whole_file(entry) as draft:
        np.savez(draft, measured=measured, values=raw.ys[measured], maps=raw.maps, noise=raw.noise)


def _read(entry: Path) -> RawSlice:
    with np.load(entry) as content:
        measured = content["measured"]
        ys = np.zeros(measured.shape, np.complex64)
        ys[measured] = content["values"]
        return RawSlice(ys, content["maps"], float(content["noise"]))
