"""The quantiser of a lossy WebP file, from its VP8 frame header (RFC 6386, sections 7 and 9)."""

import struct
from typing import BinaryIO

import numpy as np

from sharpjax.io.pictures.picture import Compression

# The format's table of steps is nearly straight between these entries.
INDICES, STEPS = (0, 54, 83, 100, 115, 127), (4, 58, 116, 167, 225, 284)
# Its transform has a gain of 2, and it keeps brightness in 219 levels.
TO_LEVELS = 255 / 219 / 2


class _Bits:
    """The header's arithmetic code. Each of its bits is coded at even odds."""

    def __init__(self, data: bytes) -> None:
        self.value, self.span, self.left = int.from_bytes(data), 255, 8 * len(data) - 8

    def number(self, bits: int = 1) -> int:
        result = 0
        for _ in range(bits):
            split = (self.span + 1) // 2
            bit = self.value >= split << self.left
            self.value -= bit * split << self.left
            self.span, result = self.span - split if bit else split, 2 * result + bit
            while self.span < 128:
                self.span, self.left = 2 * self.span, self.left - 1
        return result

    def optional(self, bits: int, count: int) -> list[int]:
        """Signed numbers, each of which is zero unless a flag announces it."""
        return [self.number() and self.number(bits) * (1 - 2 * self.number()) for _ in range(count)]


def compression(file: BinaryIO) -> Compression | None:
    """None for a lossless file."""
    file.seek(12)
    while len(head := file.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"VP8 ":
            index = _index(_Bits(file.read(74)[10:].ljust(64, b"\0")))
            step = TO_LEVELS * np.interp(index, INDICES, STEPS)
            return Compression("WebP", np.full((2, 8, 8), step))
        # An animation's frame holds chunks of its own, after a header.
        file.seek(16 if name == b"ANMF" else size + size % 2, 1)
        if name == b"VP8L":
            break
    return None


def _index(bits: _Bits) -> float:
    """The quantiser's index, averaged over the picture's segments."""
    bits.number(2)  # colour space and clamping
    absolute, segments = 0, [0]
    if bits.number():
        new_map, new_data = bits.number(), bits.number()
        if new_data:
            absolute, segments = bits.number(), bits.optional(7, 4)
            bits.optional(6, 4)  # the segments' deblocking
        for _ in range(3 * new_map):
            bits.number(8 * bits.number())
    bits.number(10)  # deblocking
    if bits.number() and bits.number():
        bits.optional(6, 8)
    bits.number(2)  # partitions
    return float(np.mean(segments)) + (0 if absolute else bits.number(7))
