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
from sharpjax.io.scans.containers import files_of
from sharpjax.io.scans.formats import SUFFIXES
from sharpjax.io.scans.header import Hints
from sharpjax.mri.calibration.coils import mix
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.choices import Choices
from sharpjax.mri.corrections import corrected
from sharpjax.mri.reading import opened as read
from sharpjax.mri.report import Report
from sharpjax.mri.survey import survey
from sharpjax.mri.training import packing
from sharpjax.mri.training.measurements import RawSlice
from sharpjax.operators.kspace_noise import kspace_noise

FORMAT = 2
COILS = 12


def slice_cache() -> Path:
    return cache_folder() / "slices"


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
    def opened(path: Path) -> list[Cartesian]:
        return _open(path, pairs and pairs / path.relative_to(folder), hints)

    def fill(place: tuple[Path, int]) -> Path | None:
        path, index = place
        with reading:
            scans = opened(path)
        entry = _entry(scans, index, (pack.__name__, vars(hints)))
        try:
            arrays = _read(entry)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            arrays = pack(_prepare(scans, index)) if scans[0].kspace(index, 0).any() else {}
            _write(entry, arrays)
        return entry if arrays else None

    places = [
        (p, i) for p in files_in(folder, SUFFIXES) for i in range(opened(p)[0].scan.geometry.slices)
    ]
    places = spread(places, most)
    filled = in_threads(fill, places, min(cores(), MOST_CORES))
    entries = [e for e in tqdm(filled, "calibrating", len(places), False, disable=None) if e]
    if not entries:
        raise SharpjaxError(f"There are no raw scans in {folder}. Name a folder that has some.")
    return entries


def _open(path: Path, twin: Path | None, hints: Hints) -> list[Cartesian]:
    if twin is not None and not twin.exists():
        raise SharpjaxError(f"{path} has no second measurement. Add {twin}, or use `split`.")
    scans = [corrected(read(own, hints)) for own in (path, twin) if own]
    if not scans[0].on_grid:
        raise SharpjaxError(
            f"{path} is not Cartesian, as training needs. Move it out of the folder."
        )
    if len(sizes := {(scan.geometry.slices, *scan.shape) for scan in scans}) > 1:
        raise SharpjaxError(f"{path} and {twin} differ in size, {sizes}: pair equal scans.")
    choices = Choices(coils=COILS, sets=1, noise=survey(scans[0]).noise)
    return [Cartesian(scan, choices, Report()) for scan in scans]


def _prepare(scans: list[Cartesian], index: int) -> RawSlice:
    first = scans[0]
    try:
        coils = first.calibrate(index, Report())
    except SharpjaxError as error:
        raise SharpjaxError(
            f"Slice {index} of {first.scan.path} has no calibration region, which training "
            "needs for coil maps. Move the file out of the folder."
        ) from error
    ys = np.stack([mix(coils.mixing, first.arranged(scan.kspace(index, 0))) for scan in scans])
    return RawSlice(ys, coils.maps[0], first.choices.noise or float(kspace_noise(ys[0])))


def _entry(scans: list[Cartesian], index: int, how: object) -> Path:
    files = [file.resolve() for own in scans for file in files_of(own.scan.path)]
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    digest = hashlib.sha256(repr((FORMAT, __version__, stamps, how)).encode()).hexdigest()
    return slice_cache() / f"{digest[:24]}-{index}.npz"


def _write(entry: Path, arrays: packing.Arrays) -> None:
    try:
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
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
