"""Small functions from an acquisition to an acquisition. A new one joins the list below."""

import functools
from collections.abc import Callable

from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.mri.corrections import echoes, grid, planes, receiver, refusals, shots

Correction = Callable[[Acquisition], Acquisition]

EVERY_SCAN: list[Correction] = [receiver.equal_gain]
ON_A_GRID: list[Correction] = [
    receiver.equal_signs,
    echoes.straightened,
    echoes.odd_and_even,
    echoes.bipolar,
    echoes.spin_echo_train,
    planes.across_readout,
    refusals.of_images,
    grid.given_mask,
    grid.without_rounding_error,
    refusals.of_other_samplings,
    grid.centred,
    refusals.of_half_shifts,
]
OFF_THE_GRID: list[Correction] = [
    shots.at_the_centre,
    planes.of_stack,
    shots.without_delay,
    shots.within_matrix,
    refusals.of_foreign_trajectories,
    shots.in_frames,
]


def corrected(scan: Acquisition) -> Acquisition:
    """Ready to be posed: planes of k-space, unless its trajectory is fully 3-D."""
    steps = EVERY_SCAN + (ON_A_GRID if scan.on_grid else OFF_THE_GRID)
    return functools.reduce(lambda scan, step: step(scan), steps, scan)
