"""Raw slices as training sees them, and how their samples are merged and split.

Nothing here holds a reference: maps, noise and scale all come from the measurements.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import pattern
from sharpjax.operators.mri import MRI

KEPT_CENTRE = 0.04
SSDU_SHARE = 0.4


class RawSlice(NamedTuple):
    """One slice, measured once or twice.

    Attributes:
        ys: (measurement, coil, readout, phase), zero where unmeasured.
        maps: (coil, readout, phase).
        noise: per real component.
    """

    ys: np.ndarray
    maps: np.ndarray
    noise: float

    def problem(self, mask: np.ndarray | None = None) -> tuple[np.ndarray, MRI]:
        """All the measurements, averaged where they overlap; or only those within `mask`."""
        y = self.ys.sum(0) / np.maximum(self.ys.any(1).sum(0), 1).astype(np.float32)
        mask = pattern(y) if mask is None else mask
        return y * mask, MRI(mask, self.maps)  # type: ignore[arg-type]

    @property
    def full(self) -> bool:
        """Whether nothing is missing but padding at the edges of k-space."""
        mask = np.asarray(self.ys.any((0, 1)))
        return bool(mask.sum() >= 0.99 * fourier.span(mask))

    def zero_filled(self) -> np.ndarray:
        return np.asarray(np.sum(self.maps.conj() * fourier.to_image(self.problem()[0]), 0))


def split(mask: np.ndarray, share: float, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Two disjoint masks: one to keep, and `share` of the samples outside the centre."""
    offsets = np.meshgrid(*(np.abs(np.arange(n) - n // 2) / n for n in mask.shape), indexing="ij")
    outer = np.flatnonzero(mask & (np.max(offsets, 0) > KEPT_CENTRE))
    held = np.zeros(mask.shape, bool)
    held.flat[random.permutation(outer)[: max(1, round(share * len(outer)))]] = True
    return mask & ~held, held


def line_weights(masks: np.ndarray) -> np.ndarray:
    """W for label masks (count, phase): one over each line's chance, and 0 if it has none."""
    chance = masks.mean(0)
    return np.divide(1, chance, out=np.zeros_like(chance), where=chance > 0).astype(np.float32)


class Strip(NamedTuple):
    """Rows of two measurements, back in image space along the readout.

    Attributes:
        y: the input, (coil, row, phase).
        mask: its lines.
        label: the other measurement.
        weights: W on the label's lines, and zero on the rest.
        maps: (coil, row, phase).
        noise: in y, per real component.
    """

    y: np.ndarray
    mask: np.ndarray
    label: np.ndarray
    weights: np.ndarray
    maps: np.ndarray
    noise: float = 0.0


class MeasurementStrips:
    """Examples for Algorithm 3, from pairs or by splitting. Those of one step share a shape."""

    def __init__(self, slices: Sequence[RawSlice], rows: int) -> None:
        self.slices, self.rows = slices, rows
        members: dict[tuple[int, ...], list[int]] = collections.defaultdict(list)
        masks: dict[tuple[int, ...], list[np.ndarray]] = collections.defaultdict(list)
        for index, raw in enumerate(slices):
            patterns = [pattern(y) for y in raw.ys]
            if any(mask.ndim > 1 for mask in patterns):
                raise SharpjaxError("`rounds=0` needs whole lines of k-space. Drop that option.")
            members[raw.maps.shape].append(index)
            masks[raw.maps.shape] += patterns
        self.groups = [(members[key], line_weights(np.array(masks[key]))) for key in members]

    def __call__(self, random: np.random.Generator, step: int) -> Strip:
        shares = [len(members) / len(self.slices) for members, _ in self.groups]
        members, weights = self.groups[np.random.default_rng(step).choice(len(shares), p=shares)]
        raw = self.slices[random.choice(members)]
        if len(raw.ys) == 2:
            y, label = random.permutation(raw.ys)
            mask, weights = pattern(y), weights * pattern(label)
        else:
            # Lines that no scan has leave W undefined, so a split is unweighted, as in SSDU.
            mask, weights = split(pattern(raw.ys[0]), SSDU_SHARE, random)
            y, label = raw.ys[0] * mask, raw.ys[0] * weights
        size = np.abs(np.sum(raw.maps.conj() * fourier.to_image(y), 0)).astype(float)
        scale = np.float32(2 * np.sum(size**2) / size.sum())  # As the prior scales a problem.
        top = random.integers(max(1, len(size) - self.rows + 1))
        rows = np.s_[:, top : top + self.rows]
        y, label = (fourier.to_image(a, (1,))[rows] / scale for a in (y, label))
        return Strip(y, mask, label, weights.astype("f4"), raw.maps[rows], float(raw.noise / scale))
