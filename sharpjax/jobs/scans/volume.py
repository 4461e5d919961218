"""The middle stages: prepare, solve and finish all the slices of a scan, a few at a time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax._runtime.threads import MOST_CORES, cores, in_threads
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.hosts import share_out
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.sampling import open_source
from sharpjax.jobs.scans.sharded import BatchSolver
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Finished, Solved, Task
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import named_solver

WORKING_SAMPLES = 2**25

Numbered = tuple[int, Task]


class Volume:
    """An opened scan, ready to be reconstructed. Opening it reports what it holds."""

    def __init__(self, path: Path, options: Options, report: Report) -> None:
        self.options, self.report = options, report
        self.source, self._sampling = open_source(path, options)
        self.scan, self.slices = self.source.scan, self.source.slices
        given = {} if options.noise is None else {"noise level": f"{options.noise:.3g}, as given"}
        for label, fact in (self.source.facts | given).items():
            report.note(label, fact)
        for warning in self.source.warnings:
            report.warn(warning)

    def reconstruct(self, scratch: Path | None, progress: bool) -> Spool:
        """Every frame of every chosen slice, spooled in the folder `scratch`."""
        scan = self.scan
        images = Spool(len(self.slices) * scan.frames, scan.image_shape, scratch)

        def work(slices: range) -> None:
            places = [
                self.slices.index(i) * scan.frames + f for i in slices for f in range(scan.frames)
            ]
            quiet = None if progress and devices.leads() else True
            bar = tqdm(places, unit="slice", disable=quiet, leave=False)
            for place, frame in zip(bar, self._frames(slices) if slices else [], strict=True):
                images[place] = frame.image

        share_out(self.slices, scan.frames, images, self.report, work)
        return images

    def _frames(self, slices: range) -> Iterator[Finished]:
        """This thread reports; others prepare, solve and finish, a slice each."""
        options = self.options
        room = max(1, WORKING_SAMPLES // math.prod(self.scan.shape))
        workers = min(cores(), MOST_CORES, room)
        prepared = in_threads(self._prepare, slices, workers)
        tasks = in_threads(lambda at: (at[0], at[1][at[2]]), self._places(prepared), workers)
        prior = load_prior(options.chosen_prior)
        solver = named_solver(options.solver, options.steps, prior, options.preset.scan_effort)
        count = len(slices) * self.scan.frames
        solve = BatchSolver(count, room, prior, solver, options.seed, options.strength)

        def complete(batch: list[Numbered]) -> list[tuple[Sequence[Finished], Report]]:
            return list(map(_finish, batch, solve([task.problem for _, task in batch])))

        batches = _batches(tasks, solve.size)
        for results in in_threads(complete, batches, workers if solve.size == 1 else 2):
            for frames, report in results:
                self.report.absorb(report.findings())
                yield from frames

    def _prepare(self, index: int) -> tuple[int, Sequence[Task], Report]:
        report, raw = Report(), self.source.read(index)
        return index, self._sampling.prepare(raw, self.options.choices, report), report

    def _places(
        self, prepared: Iterator[tuple[int, Sequence[Task], Report]]
    ) -> Iterator[tuple[int, Sequence[Task], int]]:
        for index, tasks, report in prepared:
            self.report.absorb(report.findings())
            yield from ((index, tasks, place) for place in range(len(tasks)))


def _batches(tasks: Iterator[Numbered], size: int) -> Iterator[list[Numbered]]:
    def form(numbered: Numbered) -> object:
        leaves, structure = jax.tree.flatten(numbered[1].problem)
        return structure, [np.shape(leaf) for leaf in leaves]

    for _, alike in itertools.groupby(tasks, form):
        while batch := list(itertools.islice(alike, size)):
            yield batch


def _finish(numbered: Numbered, solved: Solved) -> tuple[Sequence[Finished], Report]:
    (index, task), report = numbered, Report()
    if np.isnan(solved.x).any():
        raise SharpjaxError(
            f"The solve diverged on slice {index}. Lower `strength`, or go back to the default "
            "prior and solver."
        )
    return task.finish(solved, report), report
