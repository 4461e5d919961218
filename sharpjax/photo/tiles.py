"""Cut a picture into overlapping tiles of one shape, so that one compiled program serves all."""

import itertools
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """Along one axis of the input: the pixels that a tile reads, and those that it supplies."""

    read: slice
    kept: slice

    def inner(self, scale: int) -> slice:
        """What it supplies, within its own result."""
        start = self.read.start
        return slice(scale * (self.kept.start - start), scale * (self.kept.stop - start))

    def place(self, scale: int) -> slice:
        """Where that goes in the whole result."""
        return slice(scale * self.kept.start, scale * self.kept.stop)


def tiles(shape: tuple[int, ...], side: int, halo: int) -> list[tuple[Span, Span]]:
    """Tiles of at most `side` pixels, each with `halo` pixels to spare toward its neighbours."""
    return list(itertools.product(_spans(shape[0], side, halo), _spans(shape[1], side, halo)))


def _spans(size: int, side: int, halo: int) -> list[Span]:
    side = max(side, 4 * halo)
    if size <= side:
        return [Span(slice(0, size), slice(0, size))]
    count = -(-(size - 2 * halo) // (side - 2 * halo))
    side = -(-(size - 2 * halo) // count) + 2 * halo
    starts = np.linspace(0, size - side, count).round().astype(int).tolist()
    cuts = [0, *((a + side + b) // 2 for a, b in itertools.pairwise(starts)), size]
    return [Span(slice(a, a + side), slice(cuts[i], cuts[i + 1])) for i, a in enumerate(starts)]
