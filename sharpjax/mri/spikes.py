"""Spikes: single samples of k-space, or short runs of them, that a spark has overwritten."""

import numpy as np

from sharpjax._core.fourier import root_sum_of_squares
from sharpjax.io.scans.acquisition import Acquisition

HEIGHT = 6.0
LONGEST = 3
REACH = 4
CENTRE = 4


def find_spikes(kspace: np.ndarray) -> list[tuple[int, int]]:
    """The (readout, phase) of each spiked sample of k-space (coil, readout, phase).

    A spike towers over the measured samples on every side of it. A real peak, as a grid or a row
    of pins gives, has flanks; and it has a twin on the other side of the centre.
    """
    columns = np.flatnonzero(kspace.any((0, 1)))
    size = np.zeros(kspace.shape[1:], np.float32)
    size[:, columns] = root_sum_of_squares(kspace[..., columns])
    shifts = [sign * n for sign in (1, -1) for n in range(LONGEST, LONGEST + REACH)]
    nearby = np.max([np.roll(size[:, columns], shift, 0) for shift in shifts], 0)
    found = []
    for row, place in np.argwhere(size[:, columns] > HEIGHT * nearby):
        if _is_spike(size, row, columns[place]):
            found.append((int(row), int(columns[place])))
    return found


def without_spikes(kspace: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """k-space in which the spikes count as unmeasured, and their places."""
    if spikes := find_spikes(kspace):
        kspace = kspace.copy()
        kspace[:, *np.transpose(spikes)] = 0
    return kspace, spikes


def unspiked(scan: Acquisition) -> np.ndarray:
    """The example to judge a scan by, in which no spike can pass for the centre of k-space."""
    return without_spikes(scan.example[1])[0]


def _is_spike(size: np.ndarray, row: int, column: int) -> bool:
    low, (rows, columns) = size[row, column] / HEIGHT, size.shape
    if max(abs(row - rows // 2), abs(column - columns // 2)) <= CENTRE:
        return False
    for line, place, longest in ((size[:, column], row, LONGEST), (size[row], column, 1)):
        ahead = np.roll(line, -place)[1:]
        measured = ahead[ahead > 0]
        for side in (measured[: longest + REACH], measured[::-1][: longest + REACH]):
            # The run may go on at its full height, but must then drop at once.
            flanks = side[np.argmax(side < 0.5 * size[row, column]) :] if len(side) else side
            if len(flanks) <= len(side) - longest or not len(flanks) or flanks.max() > low:
                return False
    twin = np.roll(size, (row + 1 - rows // 2 * 2, column + 1 - columns // 2 * 2), (0, 1))[:3, :3]
    return bool(twin.max() < 0.5 * size[row, column])
