"""Reconstruct a scan, from a file to a file."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.metrics import Scores
from sharpjax._runtime import devices
from sharpjax.io.atomic import whole_file
from sharpjax.io.page.document import write_page
from sharpjax.io.scans.results import result_shape, writer_for
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.reading_options import PathLike
from sharpjax.jobs.scans.record import write_record
from sharpjax.jobs.scans.results import Results
from sharpjax.jobs.scans.study import Reference
from sharpjax.jobs.scans.volume import Volume
from sharpjax.jobs.scans.writing import refuse_outputs, section, write_extras
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.report import Report
from sharpjax.solvers.errors.estimate import calibration_note

EXTRAS = ("error_map", "report", "save_maps", "save_residual")


class Reconstruction(NamedTuple):
    """The complex image in the input's units, what was found, and a study's scores."""

    image: np.ndarray
    facts: dict[str, str]
    scores: Scores | None


def reconstruct(scan: PathLike, output: PathLike | None = None, **options: Any) -> Reconstruction:
    """Read a scan in any supported format and reconstruct it, as `sharpjax mri` does.

    Args:
        scan: the file.
        output: a file to write as well, in the format that its suffix names.
        **options: the command's options, with underscores: `coil_axis=2`, `slices="3:9"`.
    """
    report, target = Report(), None if output is None else Path(output)
    chosen, extras = split_options(options)
    results = run_scan(Path(scan), target, chosen, extras, report, progress=False)
    if extras.report and devices.leads():
        write_page(extras.report, Path(scan).name, [section(Path(scan), chosen, report, results)])
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=2)
    image = np.stack(list(results.images)).reshape(result_shape(results.scan, results.slices))
    return Reconstruction(image, report.facts, report.scores)


def split_options(given: dict[str, Any]) -> tuple[Options, Extras]:
    """Those that decide the image, and those that name further outputs."""
    extras: dict[str, Any] = {name: Path(given[name]) for name in EXTRAS if given.get(name)}
    return Options(**{k: v for k, v in given.items() if k not in EXTRAS}), Extras(**extras)


def run_scan(
    source: Path,
    output: Path | None,
    options: Options,
    extras: Extras,
    report: Report,
    progress: bool,
) -> Results:
    """Read, prepare, solve and finish; then write the output, its record, and any extras."""
    refuse_outputs(source, output, options, extras)
    volume = Volume(source, options, report)
    if output is not None and output.suffix.lower() == ".dcm" and volume.scan.placements is None:
        report.note("DICOM", "secondary captures, since the scan has no scanner coordinates")
    scored = options.undersample or options.reference
    reference = Reference(volume.scan, volume.slices, options) if scored else None
    results = Results(volume.scan, volume.slices, extras, output and output.absolute().parent)
    volume.reconstruct(results, progress)
    report.scores = reference.scores(results.images, report) if reference else None
    if extras.mapped:
        report.note("error map", _calibration(volume, options))
    report.close(rough=not extras.mapped)
    if devices.leads():
        write_extras(results)
        if output is not None:
            with whole_file(output) as draft:
                writer_for(output)(draft, results.images, volume.scan, volume.slices)
                write_record(draft, source, options, report)
    return results


def _calibration(volume: Volume, options: Options) -> str:
    others = ["prior"] * (options.chosen_prior != "mri") + ["solver"] * (options.solver != "fast")
    return calibration_note(others + ["sampling"] * (type(volume.sampling) is not Cartesian))
