"""BART's .cfl and .hdr pair."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.arrays import Stored
from sharpjax.io.scans.axes import named_scan
from sharpjax.io.scans.guessing import array_scan, proposal, refuse_misplaced_coils
from sharpjax.io.scans.header import SPACE, Geometry, Hints, check_stored

DIMENSIONS = 16
COIL, ECHO, TIME, SLICE, AVERAGE = 3, 5, 10, 13, 14
FRAME_KINDS = {4: "set", ECHO: "echo", TIME: "time", TIME + 1: "time"}


def pair(path: Path) -> tuple[Path, Path] | None:
    """The (.cfl, .hdr) that `path` names by either file or by their stem, if it names a pair."""
    if path.suffix.lower() in (".cfl", ".hdr"):
        stem = path.with_suffix("")
    elif not path.is_file() and any(Path(f"{path}.{s}").is_file() for s in ("cfl", "CFL")):
        stem = path
    else:
        return None
    found = []
    for suffix in ("cfl", "hdr"):
        lower, upper = Path(f"{stem}.{suffix}"), Path(f"{stem}.{suffix.upper()}")
        found.append(upper if upper.is_file() and not lower.is_file() else lower)
    return found[0], found[1]


def read_dimensions(data: Path, header: Path) -> tuple[int, ...]:
    """The sixteen dimensions in the header, checked against the size of the data."""
    if not header.is_file():
        raise SharpjaxError(f"{data} needs its header {header.name} beside it. Copy both files.")
    with header.open("rb") as file:
        raw = file.read(2**16)
    text = raw.decode("utf-8-sig", "replace")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    titles = [i for i, line in enumerate(lines[:-1]) if line.lower().strip("# \t") == "dimensions"]
    words = lines[titles[0] + 1].split() if titles else []
    sizes = [int(word) if word.isdecimal() else 0 for word in words]
    if not sizes or min(sizes) < 1 or math.prod(sizes[DIMENSIONS:]) > 1:
        raise SharpjaxError(
            f"{header} is not a BART header: it needs, in UTF-8, a line '# Dimensions' and then "
            "a line of sizes, such as '320 320 1 8'."
        )
    claimed, held = 8 * math.prod(sizes), data.stat().st_size
    check_stored(data, claimed, held)
    if claimed < held:
        raise SharpjaxError(
            f"{data} holds {held} bytes but {header.name} describes {claimed}. Use its own header."
        )
    return (*sizes, *[1] * DIMENSIONS)[:DIMENSIONS]


def open_cfl(data: Path, dims: tuple[int, ...]) -> Stored:
    """The array with these dimensions. Each read maps it afresh, so no pages stay in memory."""
    return Stored(dims, "c", lambda at: np.array(np.memmap(data, "<c8", "r", 0, dims, "F")[at]))


def open_bart(data: Path, header: Path, hints: Hints) -> Acquisition:
    """Dimensions 0 to 2 are space, 3 is the coil, 13 the slice and 14 the average."""
    dims = read_dimensions(data, header)
    used = max(COIL + 1, *(d + 1 for d, n in enumerate(dims) if n > 1))
    array = open_cfl(data, dims[:used])
    if hints.axes or hints.coil_axis not in (None, COIL):
        return array_scan(data, "BART", array, hints, plane_first=True)
    space = iter(SPACE)
    names = [next(space) if n > 1 else "frame" for n in dims[:COIL]]
    names += ["coil", *(FRAME_KINDS.get(d, "frame") for d in range(COIL + 1, SLICE))]
    names = [*names, "slice", "average", "slice"][:used]
    if hints.domain is None and hints.coil_axis is None:
        if dims[COIL] == 1 < dims[COIL + 1]:
            raise SharpjaxError(
                f"{data} is {array}: it has one coil, and several of what BART keeps for sets of "
                f"maps. {proposal(array, plane_first=True)}"
            )
        refuse_misplaced_coils(data, array, names, plane_first=True)
    scan = named_scan(data, "BART", array, names, hints, last_slowest=True)
    return scan.with_geometry(stack=None, bart=dims)


def result_dimensions(geometry: Geometry, slices: int) -> tuple[int, ...]:
    """The input's dimensions less coils and averages; otherwise frames on 10 and slices on 13."""
    if geometry.bart is None:
        dims = [1] * DIMENSIONS
        dims[:3] = (
            (slices, *geometry.image_shape) if geometry.volumetric else (*geometry.image_shape, 1)
        )
        dims[TIME], dims[SLICE] = geometry.frames, 1 if geometry.volumetric else slices
        return tuple(dims)
    dims = [1 if d in (COIL, AVERAGE) else n for d, n in enumerate(geometry.bart)]
    if geometry.volumetric:
        dims[0] = slices
    elif slices != geometry.slices:
        dims[SLICE:] = slices, 1, 1
    return tuple(dims)


def write_bart(path: Path, dims: tuple[int, ...], blocks: Iterable[np.ndarray]) -> None:
    """Write the pair from consecutive blocks of the column-major array."""
    path.with_suffix(".hdr").write_text("# Dimensions\n" + " ".join(map(str, dims)) + "\n")
    with path.open("wb") as file:
        for block in blocks:
            file.write(block.astype("<c8").tobytes("F"))
