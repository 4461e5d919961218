"""Share a volume's slices among hosts, and bring the results together."""

from collections.abc import Callable

import jax
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.results import Results
from sharpjax.mri.report import Report


def share_out(
    slices: range, results: Results, report: Report, work: Callable[[range], None]
) -> None:
    """Have each process `work` on its part of `slices`; then give all of them every result.

    `work` fills its places in `results`. An error on one host is raised on all.
    """
    count, me = jax.process_count(), jax.process_index()
    if count == 1:
        return work(slices)
    problem = None
    try:
        work(slices[me::count])
    except SharpjaxError as error:
        problem = str(error)
    mine = (problem, report.findings(), results.views, results.sets)
    for process, (failure, findings, views, sets) in enumerate(devices.exchange(mine)):
        if failure:
            raise SharpjaxError(f"In process {process}: {failure}")
        if process != me:
            report.absorb(findings)
            results.views += views
            results.sets = max(results.sets, sets)
    for spool in results.spools():
        _gather(spool, slices)


def _gather(images: Spool, slices: range) -> None:
    count, me, frames = jax.process_count(), jax.process_index(), len(images) // len(slices)
    blank = np.zeros(images.shape, np.complex64)
    for first in range(0, len(slices), count):
        owners = range(min(count, len(slices) - first))
        for frame in range(frames):
            places = [(first + owner) * frames + frame for owner in owners]
            everyone = devices.gathered(images[places[me]] if me in owners else blank)
            for place, image in zip(places, everyone, strict=False):
                images[place] = image
