"""Reconstruct a scan, from a file to a file."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.metrics import Scores
from sharpjax._runtime import devices
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import refuse_overwrite
from sharpjax.io.scans.formats import files_of
from sharpjax.io.scans.results import result_shape, writer_for
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.reading_options import PathLike
from sharpjax.jobs.scans.record import record_path, write_record
from sharpjax.jobs.scans.study import Reference
from sharpjax.jobs.scans.volume import Volume
from sharpjax.mri.report import Report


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
    report = Report()
    target = None if output is None else Path(output)
    volume, images = run_scan(Path(scan), target, Options(**options), report, progress=False)
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=2)
    image = np.stack(list(images)).reshape(result_shape(volume.scan, volume.slices))
    return Reconstruction(image, report.facts, report.scores)


def run_scan(
    source: Path, output: Path | None, options: Options, report: Report, progress: bool
) -> tuple[Volume, Spool]:
    """Reconstruct, and write the output with its record."""
    if output is not None:
        writer_for(output)
        inputs = [*files_of(source), *options.inputs()]
        refuse_overwrite(
            [*files_of(output) * (output.suffix.lower() == ".cfl"), output, record_path(output)],
            inputs,
        )
    volume = Volume(source, options, report)
    if output is not None and output.suffix.lower() == ".dcm" and volume.scan.placements is None:
        report.note("DICOM", "secondary captures, since the scan has no scanner coordinates")
    scored = options.undersample or options.reference
    reference = Reference(volume.scan, volume.slices, options) if scored else None
    images = volume.reconstruct(None if output is None else output.absolute().parent, progress)
    report.scores = reference.scores(images, report) if reference else None
    report.close()
    if output is not None and devices.leads():
        with whole_file(output) as draft:
            writer_for(output)(draft, images, volume.scan, volume.slices)
            write_record(draft, source, options, report)
    return volume, images
