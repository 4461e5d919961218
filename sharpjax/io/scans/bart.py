"""BART's .cfl and .hdr pair."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.scan import FrameAxes, Scan, check_size, check_stored
from sharpjax.io.scans.volumetric import readout_planes

DIMENSIONS = 16
COIL, ECHO, TIME, SLICE = 3, 5, 10, 13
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
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    titles = [i for i, line in enumerate(lines[:-1]) if line.lower().strip("# \t") == "dimensions"]
    words = lines[titles[0] + 1].split() if titles else []
    sizes = [int(word) if word.isdecimal() else 0 for word in words]
    if not sizes or min(sizes) < 1 or math.prod(sizes[DIMENSIONS:]) > 1:
        raise SharpjaxError(
            f"{header} is not a BART header: it needs a line '# Dimensions' followed by a line of "
            "sizes, such as '320 320 1 8'."
        )
    claimed, held = 8 * math.prod(sizes), data.stat().st_size
    check_stored(data, claimed, held)
    if claimed < held:
        raise SharpjaxError(
            f"{data} holds {held} bytes but {header.name} describes {claimed}. Use its own header."
        )
    return (*sizes, *[1] * DIMENSIONS)[:DIMENSIONS]


def open_bart(data: Path, header: Path) -> Scan:
    """Dimensions 0 to 2 are space, 3 is the coil, 4 to 12 are frames and the rest are slices."""
    dims = read_dimensions(data, header)
    x, y, z, coils = dims[:4]
    if min(x, y, z) > 1:
        check_size(data, (coils, x, y), z)

        def partition(index: int, frame: int) -> np.ndarray:
            starts = ((frame * coils + coil) * z + index for coil in range(coils))
            return np.stack([_block(data, start, (y, x)).T for start in starts])

        read = readout_planes(partition, (coils, x, y, z), x, x)
        return Scan(
            data,
            "BART 3-D",
            x,
            math.prod(dims[4:]),
            (coils, y, z),
            read,
            bart=dims,
            volumetric=True,
            frame_axes=frame_axes(dims, DIMENSIONS),
        )
    rows, columns = (y, z) if x == 1 else (x, y * z)
    frames = math.prod(dims[4:SLICE])

    def plane(index: int, frame: int) -> np.ndarray:
        return _block(data, index * frames + frame, (coils, columns, rows)).swapaxes(1, 2)

    slices, shape = math.prod(dims[SLICE:]), (coils, rows, columns)
    return Scan(data, "BART", slices, frames, shape, plane, bart=dims, frame_axes=frame_axes(dims))


def frame_axes(dims: tuple[int, ...], end: int = SLICE) -> FrameAxes:
    """What the dimensions between the coil's and `end` are, the slowest first."""
    return tuple(
        (FRAME_KINDS.get(d, "frame"), dims[d]) for d in range(end - 1, COIL, -1) if dims[d] > 1
    )


def result_dimensions(scan: Scan, slices: int) -> tuple[int, ...]:
    """The input's dimensions with one coil; for other formats, frames on 10 and slices on 13."""
    if scan.bart is None:
        dims = [1] * DIMENSIONS
        dims[:3] = (slices, *scan.image_shape) if scan.volumetric else (*scan.image_shape, 1)
        dims[TIME], dims[SLICE] = scan.frames, 1 if scan.volumetric else slices
        return tuple(dims)
    dims = [*scan.bart[:COIL], 1, *scan.bart[COIL + 1 :]]
    if scan.volumetric:
        dims[0] = slices
    elif slices != scan.slices:
        dims[SLICE:] = slices, 1, 1
    return tuple(dims)


def write_bart(path: Path, dims: tuple[int, ...], blocks: Iterable[np.ndarray]) -> None:
    """Write the pair from consecutive blocks of the column-major array."""
    path.with_suffix(".hdr").write_text("# Dimensions\n" + " ".join(map(str, dims)) + "\n")
    with path.open("wb") as file:
        for block in blocks:
            file.write(block.astype("<c8").tobytes("F"))


def _block(data: Path, index: int, shape: tuple[int, ...]) -> np.ndarray:
    count = math.prod(shape)
    return np.fromfile(data, "<c8", count, offset=8 * count * index).reshape(shape)
