"""Reconstruct a scan, from a file or an array to a file or an array."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.metrics import Scores
from sharpjax._runtime import devices
from sharpjax.io.page.document import write_page
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.containers import files_of
from sharpjax.io.scans.formats import with_own_sequence
from sharpjax.io.scans.header import Given, PathLike
from sharpjax.jobs.scans import study
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.page import section
from sharpjax.jobs.scans.record import request
from sharpjax.jobs.scans.results import Results
from sharpjax.jobs.scans.solving import solve_all
from sharpjax.jobs.scans.writing import Outputs
from sharpjax.mri.corrections import corrected
from sharpjax.mri.plan import Plan
from sharpjax.mri.problem import Problem
from sharpjax.mri.reading import opened
from sharpjax.mri.report import Report
from sharpjax.solvers.errors.estimate import calibration_note

EXTRAS = ("error_map", "report", "save_maps", "save_residual", "save_coefficients")
OF_READING = (
    *("variable", "coil_axis", "axes", "measurement", "voxel", "copy_patient", "matrix"),
    *("trajectory", "trajectory_variable", "trajectory_units"),
)
Source = Given | Acquisition


class Reconstruction(NamedTuple):
    """The complex image in the input's units, what was found, and a study's scores."""

    image: np.ndarray
    facts: dict[str, str]
    scores: Scores | None


def reconstruct(scan: Source, output: PathLike | None = None, **options: Any) -> Reconstruction:
    """Reconstruct a scan, as `sharpjax mri` does.

    Args:
        scan: a file in any supported format, an array of k-space, or what `read` gave.
        output: a file to write as well, in the format that its suffix names.
        **options: the command's options, with underscores: `coil_axis=2`, `slices="3:9"`. An array
            can stand for a file, and `prior` and `solver` (or `method`) can be objects.
    """
    report, (chosen, extras) = Report(), split_options(options, scan)
    outputs = Outputs(None if output is None else Path(output), extras, chosen.phase)
    results = run_scan(scan, outputs, chosen, report, progress=False)
    if extras.report and devices.leads():
        write_page(extras.report, results.plan.scan.path.name, [section(chosen, report, results)])
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=2)
    return Reconstruction(results.stack.whole(), report.facts, report.scores)


def problems(scan: Source, **options: Any) -> Iterator[Problem]:
    """A scan's calibrated problems, one at a time, just as `reconstruct` would solve them.

    Each has `y`, `A` and `noise` for `solve`, and `finish`, which makes images of its solution.
    The arguments are those of `reconstruct`.

    >>> import jax, numpy as np, sharpjax
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.pad(np.ones((1, 8, 8)), [[0], [4], [4]])), (1, 2))
    >>> problem = next(sharpjax.problems(kspace, alternating="readout,phase"))
    >>> problem.finish(problem.A.adjoint(problem.y)).shape
    (16, 16)
    """
    report = Report()
    plan = planned(scan, split_options(options, scan)[0], report)[0]
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=2)
    return (problem for part in plan.parts() for problem in part(report))


def split_options(given: dict[str, Any], scan: Source | None = None) -> tuple[Options, Extras]:
    """Those that decide the image, and those that name further outputs."""
    extras: dict[str, Any] = {name: Path(given[name]) for name in EXTRAS if given.get(name)}
    own = {"solver" if k == "method" else k: v for k, v in given.items() if k not in EXTRAS}
    if {"method", "solver"} <= given.keys():
        raise SharpjaxError("`method` and `solver` say the same thing. Drop one.")
    if "save_coefficients" in extras and own.get("basis") is None:
        raise SharpjaxError("`save_coefficients` needs a `basis`.")
    if isinstance(scan, Acquisition):
        if late := [name for name in OF_READING if name in own]:
            raise SharpjaxError(f"`{late[0]}` says how a file is read. Give it to sharpjax.read.")
        own = vars(scan.hints) | own
    return Options.of(own), Extras(**extras)


def planned(source: Source, options: Options, report: Report) -> tuple[Plan, Acquisition]:
    """The plan, and the corrected scan before any study undersampled it."""
    scan = (
        source.replace(hints=options)
        if isinstance(source, Acquisition)
        else opened(source, options)
    )
    whole = corrected(scan)
    scan = study.undersampled(whole, options) if options.undersample else whole
    joint = not isinstance(options.solver, str) or options.method in ("fast", "sharp")
    return Plan(scan, options, report, options.preset.coils, joint), whole


def inputs_of(source: Source, options: Options) -> tuple[Given | None, Options, list[Path]]:
    """The scan's file if it has one, the options with its own .seq, and all the files read."""
    path = source.path if isinstance(source, Acquisition) else source
    if not isinstance(path, str | os.PathLike):
        return None, options, options.inputs()
    options = with_own_sequence(path, options)
    return path, options, [*files_of(Path(path)), *options.inputs()]


def run_scan(
    source: Source, outputs: Outputs, options: Options, report: Report, progress: bool
) -> Results:
    """Read, correct, solve and finish; then write the output, its record, and any extras."""
    output, extras, (path, complete, inputs) = (
        outputs.image,
        outputs.extras,
        inputs_of(source, options),
    )
    replaced = outputs.check(inputs)
    plan, whole = planned(source, options, report)
    if output is not None and output.suffix.lower() == ".dcm" and plan.geometry.placements is None:
        report.note("DICOM", "secondary captures, since the scan has no scanner coordinates")
    reference = (
        study.Reference(whole, plan, options) if options.undersample or options.reference else None
    )
    results = Results(plan, extras, output and output.absolute().parent)
    with ThreadPoolExecutor(1) as beside:
        asked = beside.submit(lambda: request(path, complete) if output else {})
        solve_all(plan, options, results, report, progress)
    report.scores = reference.scores(results.stack.images, report) if reference else None
    report.outcomes = results.scored(report.outcomes)
    if extras.mapped:
        others = {
            "prior": options.prior not in (None, "mri"),
            "solver": options.method != "fast",
            "sampling": not plan.scan.on_grid or plan.joins,
        }
        report.note("error map", calibration_note([name for name in others if others[name]]))
    report.close()
    if devices.leads():
        outputs.write(results, report, asked.result(), replaced)
    return results
