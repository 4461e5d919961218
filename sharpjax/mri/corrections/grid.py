"""Which samples of a plane of k-space were measured, and where its centre is."""

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition, Readouts
from sharpjax.io.scans.extras import read_mask
from sharpjax.mri.spikes import unspiked

ROUNDING = 5e-7  # Of the peak: a few times the precision of a 32-bit float.
GAP = 10  # Between rounding error and the faintest line that was measured.


def masked(scan: Acquisition, mask: np.ndarray) -> Acquisition:
    """With the image's samples outside a pattern (row, column) unmeasured."""
    if not (mask & fourier.sampled(scan.example[1])).any():
        raise SharpjaxError(
            f"The `mask` hides every sample of {scan.path}. Mark those to use with 1."
        )

    def hidden(readouts: Readouts) -> Readouts:
        kept = mask[_cells(readouts, mask.shape)]
        return readouts.scaled(kept | (readouts.heads["role"] != "image")[:, None])

    return scan.mapped(hidden)


def given_mask(scan: Acquisition) -> Acquisition:
    given = scan.hints.mask
    return scan if given is None else masked(scan, read_mask(given, scan.geometry.matrix))


def without_rounding_error(scan: Acquisition) -> Acquisition:
    """A trip through image space leaves a little in the samples that were not measured."""
    size = abs(scan.example[1]).max(0)
    faint = (size < ROUNDING * size.max()) & (size > 0)
    # A smooth simulated object fades away too, but with no gap below the samples that remain.
    lines = [size.max(axis) for axis in (0, 1)]
    apart = size[size >= ROUNDING * size.max()]
    whole = [line < ROUNDING * size.max() for line in lines]
    kept = np.concatenate([line[~gone] for line, gone in zip(lines, whole, strict=True)])
    faintest = kept.min() if any(gone.any() for gone in whole) else np.quantile(apart, 0.1)
    if faint.mean() < 0.05 or faintest < GAP * np.quantile(size[faint], 0.9):
        return scan
    by_line = (
        any(gone.any() for gone in whole) and faint[np.ix_(~whole[1], ~whole[0])].mean() < 0.05
    )

    def cleared(readouts: Readouts) -> Readouts:
        size = abs(readouts.samples).max(0)
        floor = ROUNDING * size.max()
        if by_line:
            return readouts.scaled((size.max(0) > floor) & (size.max(1, keepdims=True) > floor))
        return readouts.scaled(size > floor)

    return scan.mapped(cleared).noting("samples that hold only rounding error count as unmeasured")


def centred(scan: Acquisition) -> Acquisition:
    """Move a clear peak that lies far from the centre there. Only the image's phase changes."""
    power = ndimage.uniform_filter(fourier.root_sum_of_squares(unspiked(scan)) ** 2, 3, mode="wrap")
    sizes = np.array(power.shape)
    offset = np.array(np.unravel_index(power.argmax(), power.shape)) - sizes // 2
    # Field gradients move an echo by a few samples. A missing FFT shift moves it by half the grid.
    far = (abs(offset) > np.maximum(6, sizes / 16)).any()
    if not (far and power.max() > max(10 * power[*sizes // 2], 50 * power.mean())):
        return scan

    def moved(readouts: Readouts) -> Readouts:
        positions = readouts.positions.copy()
        positions[..., :2] = (positions[..., :2] - offset + sizes // 2) % sizes - sizes // 2
        return readouts._replace(positions=positions)

    note = f"the k-space peak was {tuple(offset.tolist())} samples off centre, and is moved there"
    return scan.mapped(moved).noting(note)


def _cells(readouts: Readouts, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    cells = np.rint(readouts.positions).astype(int)
    return tuple((cells[..., axis] + n // 2) % n for axis, n in enumerate(shape))
