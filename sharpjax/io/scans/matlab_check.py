"""Check the tags of a MATLAB 5 file, which SciPy's parser trusts and can crash on."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from sharpjax.io.scans.scan import MAX_IN_MEMORY

HEADER = 128
MATRIX, COMPRESSED = 14, 15
PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
CELL, STRUCT, OBJECT, CHAR, SPARSE, OPAQUE = 1, 2, 3, 4, 5, 17
NUMERIC = range(6, 16)
COMPLEX = 0x800


def check_elements(path: Path) -> None:
    """Raise ValueError unless every element has a known type and fits inside its parent."""
    data = memoryview(path.read_bytes())
    order = "<" if data[HEADER - 2 : HEADER] == b"IM" else ">"
    for kind, body in _elements(data[HEADER:], order):
        if kind == COMPRESSED:
            inflated = zlib.decompressobj().decompress(body, MAX_IN_MEMORY)
            kind, body = next(_elements(memoryview(inflated), order))
        if kind != MATRIX:
            raise ValueError(f"an element of type {kind} where a variable should be")
        _check_matrix(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
            continue
        if 8 + size > len(data):
            raise ValueError(f"an element claims {size} bytes and {len(data) - 8} remain")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == COMPRESSED else -size % 8) :]


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    flags = struct.unpack_from(order + "II", parts[0][1])[0]
    kind, children = flags & 0xFF, [part for tag, part in parts if tag == MATRIX]
    plain = sum(tag in PLAIN for tag, _ in parts)
    if plain + len(children) != len(parts) or len(parts[0][1]) != 8:
        raise ValueError("an element of unknown type")
    if kind != OPAQUE:
        count = math.prod(n for (n,) in struct.iter_unpack(order + "i", parts[1][1]))
        imaginary = bool(flags & COMPLEX)
        needed = 4 + imaginary if kind in NUMERIC else {CHAR: 4, SPARSE: 6 + imaginary}.get(kind)
        if needed not in (None, plain) or (kind != SPARSE and not 0 <= count <= len(body)):
            raise ValueError("an array whose header does not match its data")
    for child in children:
        _check_matrix(child, order)
