"""The middle stages: prepare, solve and finish all the slices of a scan, a few at a time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax._runtime.threads import MOST_CORES, cores, in_batches, in_threads
from sharpjax.jobs.scans.hosts import share_out
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.results import Results
from sharpjax.jobs.scans.sampling import open_source
from sharpjax.jobs.scans.sharded import BatchSolver, Means, form
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Finished, Solved, Task
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import named_solver, settles
from sharpjax.solvers.fast import FastShaRP, for_speed

WORKING_SAMPLES = 2**25

Numbered = tuple[int, Task]


class Volume:
    """An opened scan, ready to be reconstructed. Opening it reports what it holds."""

    def __init__(self, path: Path, options: Options, report: Report) -> None:
        self.options, self.report = options, report
        self.source, self.sampling = open_source(path, options)
        self.scan, self.slices = self.source.scan, self.source.slices
        given = {} if options.noise is None else {"noise level": f"{options.noise:.3g}, as given"}
        for label, fact in (self.source.facts | given).items():
            report.note(label, fact)
        for warning in self.source.warnings:
            report.warn(warning)

    def reconstruct(self, results: Results, progress: bool) -> None:
        """Fill `results` with every frame of every chosen slice."""

        def work(slices: range) -> None:
            quiet = None if progress and devices.leads() else True
            count = len(slices) * self.scan.frames
            frames = self._frames(slices, results.extras.mapped) if slices else iter(())
            bar = tqdm(frames, total=count, unit="slice", disable=quiet, leave=False)
            places = itertools.product(slices, range(self.scan.frames))
            for (index, number), (frame, solved) in zip(places, bar, strict=True):
                outcome = results.keep(index, number, frame, solved)
                self.report.outcomes.append(outcome)

        share_out(self.slices, results, self.report, work)

    def _frames(self, slices: range, mapped: bool) -> Iterator[tuple[Finished, Solved]]:
        """This thread reports; others prepare, solve and finish, a slice each."""
        options = self.options
        together = self.sampling.together(self.scan)
        room = max(1, WORKING_SAMPLES // (together * math.prod(self.scan.shape)))
        workers = min(cores(), MOST_CORES, room)
        prepared = in_threads(self._prepare, slices, workers)
        tasks = in_threads(lambda at: (at[0], at[1][at[2]]), self._places(prepared), workers)
        means = _means(options)
        solve = BatchSolver(len(slices) * -(-self.scan.frames // together), room, means, mapped)

        def complete(batch: list[Numbered]) -> list[tuple[Sequence[Finished], Solved, Report]]:
            return list(map(_finish, batch, solve([task.problem for _, task in batch])))

        threads = workers if solve.size == 1 else 2
        for frames, solved, report in in_batches(complete, tasks, _form, solve.size, threads):
            self.report.absorb(report.findings())
            yield from ((frame, solved) for frame in frames)

    def _prepare(self, index: int) -> tuple[int, Sequence[Task], Report]:
        report, raw = Report(), self.source.read(index)
        choices = self.options.choices(self.source.strong_coils)
        return index, self.sampling.prepare(raw, choices, report), report

    def _places(
        self, prepared: Iterator[tuple[int, Sequence[Task], Report]]
    ) -> Iterator[tuple[int, Sequence[Task], int]]:
        for index, tasks, report in prepared:
            self.report.absorb(report.findings())
            yield from ((index, tasks, place) for place in range(len(tasks)))


def _form(numbered: Numbered) -> object:
    return form(numbered[1].problem)


def _means(options: Options) -> Means:
    prior, effort, runs = load_prior(options.chosen_prior), options.preset.scan_effort, 1
    if options.solver == FastShaRP.name and settles(prior):
        # A run that has settled may lose by going on. A mean of several gains.
        effort, runs = min(effort, 1), options.preset.runs
    solver = named_solver(options.solver, options.steps, prior, effort)
    seeds = np.arange(options.seed, options.seed + runs).astype(np.int32)
    return Means(prior, for_speed(solver), seeds, float(options.strength))


def _finish(numbered: Numbered, solved: Solved) -> tuple[Sequence[Finished], Solved, Report]:
    (index, task), report = numbered, Report()
    if np.isnan(solved.x).any():
        raise SharpjaxError(
            f"The solve diverged on slice {index}. Lower `strength`, or go back to the default "
            "prior and solver."
        )
    if solved.settled is not None and not np.all(solved.settled):
        report.doubt("unsettled", index)
    return task.finish(solved, report), solved, report
