"""The middle stages: calibrate, solve and finish all the parts of a scan, a few at a time."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import jax
import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax._runtime.threads import MOST_CORES, cores, in_batches, in_threads
from sharpjax.jobs.scans.hosts import share_out
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.results import Results
from sharpjax.jobs.scans.sharded import BatchSolver, Method, form
from sharpjax.mri.plan import Part, Plan
from sharpjax.mri.problem import Finished, Problem, Role, Solved
from sharpjax.mri.report import Report
from sharpjax.priors.base import Prior
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import named_solver, settles
from sharpjax.solvers.fast import FastShaRP, for_speed

WORKING_SAMPLES = 2**25
Done = tuple[Problem, Sequence[Finished], Solved, Report]


def solve_all(
    plan: Plan, options: Options, results: Results, report: Report, progress: bool
) -> None:
    """Fill `results` with every frame of every chosen slice."""

    def work(parts: list[Part]) -> None:
        quiet = None if progress and devices.leads() else True
        count = len(plan.slices) * plan.geometry.frames
        with tqdm(total=count, unit="image", disable=quiet, leave=False) as bar:
            for problem, images, solved, own in _solved(
                plan, parts, options, results.extras.mapped, report
            ):
                report.absorb(own.findings())
                for (index, number), image in zip(problem.places, images, strict=True):
                    if index in plan.slices:
                        report.outcomes.append(results.keep(index, number, image, solved))
                        bar.update()
        plan.close(report)

    share_out(plan.parts(), results, report, work)


def method_of(options: Options) -> Method:
    prior, effort, runs = options.chosen_prior, options.preset.scan_effort, 1
    if not isinstance(prior, Prior):
        prior = _shipped() if options.prior is None else load_prior(prior)
    if not isinstance(solver := options.solver, str):
        if options.steps is not None:
            raise SharpjaxError("Give the `steps` to the solver itself, since it is an object.")
        solver = solver.tuned(prior)
    else:
        if solver == FastShaRP.name and settles(prior):
            # A run that has settled may lose by going on. A mean of several gains.
            effort, runs = min(effort, 1), options.preset.runs
        solver = named_solver(solver, options.steps, prior, effort)
    seeds = np.arange(options.seed, options.seed + runs).astype(np.int32)
    return Method(prior, for_speed(solver), seeds, float(options.strength))


@functools.cache
def _shipped() -> Prior:
    return load_prior("mri")


def _solved(
    plan: Plan, parts: list[Part], options: Options, mapped: bool, report: Report
) -> Iterator[Done]:
    """This thread reports; others calibrate, solve and finish, a problem each."""
    room = max(1, WORKING_SAMPLES // plan.samples)
    workers = min(cores(), MOST_CORES, room)

    def prepare(part: Part) -> tuple[Sequence[Problem], Report]:
        return part(own := Report()), own

    def places() -> Iterator[tuple[Sequence[Problem], int]]:
        for problems, own in in_threads(prepare, parts, workers):
            report.absorb(own.findings())
            yield from ((problems, place) for place in range(len(problems)))

    problems = in_threads(lambda at: at[0][at[1]], places(), workers)
    method = method_of(options)
    if (first := next(problems, None)) is None:
        return
    count = -(-len(plan.slices) * plan.geometry.frames // len(first.places)) if parts else 0
    solve = BatchSolver(first, max(count, len(parts)), room, method, mapped)
    problems = itertools.chain([first], problems)
    del first

    def complete(batch: list[Problem]) -> list[Done]:
        if batch[0].full and options.strength <= 1:  # Nothing is left for a prior to fill in.
            return [_finish(p, Solved(np.asarray(_adjoint(p.A, p.y)))) for p in batch]  # type: ignore[arg-type]
        return list(map(_finish, batch, solve(batch)))

    yield from in_batches(complete, problems, form, solve.size, workers if solve.size == 1 else 2)


_adjoint = jax.jit(lambda A, y: A.adjoint(y))


def _finish(problem: Problem, solved: Solved) -> Done:
    report, index = Report(), problem.places[0][0]
    if np.isnan(solved.x).any():
        raise SharpjaxError(
            f"The solve diverged on slice {index}. Lower `strength`, or go back to the default "
            "prior and solver."
        )
    if solved.settled is not None and not np.all(solved.settled):
        report.flag("unsettled", index)
    return problem, problem.outputs(solved, report, Role()), solved, report
