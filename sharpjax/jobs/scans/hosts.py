"""Share a scan's parts among hosts, and bring the results together."""

from collections.abc import Callable

import jax

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.jobs.scans.results import Results
from sharpjax.mri.plan import Part
from sharpjax.mri.report import Report


def share_out(
    parts: list[Part], results: Results, report: Report, work: Callable[[list[Part]], None]
) -> None:
    """Have each process `work` on some of the parts; then give all of them every result.

    `work` fills its places in `results`. An error on one host is raised on all.
    """
    count, me = jax.process_count(), jax.process_index()
    if count == 1:
        return work(parts)
    problem = None
    try:
        work(parts[me::count])
    except SharpjaxError as error:
        problem = str(error)
    mine = (problem, report.findings(), results.asides, results.sets)
    for process, (failure, findings, asides, sets) in enumerate(devices.exchange(mine)):
        if failure:
            raise SharpjaxError(f"In process {process}: {failure}")
        if process != me:
            report.absorb(findings)
            results.asides |= asides
            results.sets = max(results.sets, sets)
    for spool in results.spools():
        for place in range(len(spool)):  # It is zero on every host but its own.
            spool[place] = devices.gathered(spool[place]).sum(0)
