"""The last stage: check the outputs' names beforehand, and write those beside the image."""

import dataclasses
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import refuse_overwrite
from sharpjax.io.page.document import Section
from sharpjax.io.scans.coil_arrays import write_coil_arrays
from sharpjax.io.scans.formats import files_of
from sharpjax.io.scans.results import writer_for
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.record import record_path
from sharpjax.jobs.scans.results import Results
from sharpjax.mri.report import Report


def section(source: Path, options: Options, report: Report, results: Results) -> Section:
    """What a report's page says of one scan."""
    usual, views = vars(Options()), sorted(results.views, key=lambda v: (v["slice"], v["frame"]))
    settings = {"quality": options.quality, "prior": options.chosen_prior, "solver": options.solver}
    settings |= {name: value for name, value in vars(options).items() if value != usual[name]}
    # Of a path only the name is shown, since folders are often named after patients.
    shown = {k: Path(v).name if isinstance(v, Path) else str(v) for k, v in settings.items()}
    worst = min(report.predicted().values(), default=None)
    return Section(
        source.name, report.facts, report.warnings, shown, views, worst, len(results.images)
    )


def refuse_outputs(source: Path, output: Path | None, options: Options, extras: Extras) -> None:
    extras.check()
    outputs = extras.files() + [extras.report] * bool(extras.report)
    if output is not None:
        writer_for(output)
        outputs += [output, record_path(output)]
    files = [f for p in outputs if p for f in (files_of(p) if p.suffix.lower() == ".cfl" else [p])]
    refuse_overwrite(files, [*files_of(source), *options.inputs()])
    if len({file.resolve() for file in files}) < len(files):
        raise SharpjaxError("Two of the outputs have the same name. Give each its own.")


def write_extras(results: Results) -> None:
    scan, slices, extras = results.scan, results.slices, results.extras
    errors, maps, residuals = results.errors, results.maps, results.residuals
    if extras.error_map and errors is not None:
        titled = dataclasses.replace(scan, exam=dataclasses.replace(scan.exam, title="error map"))
        with whole_file(extras.error_map) as draft:
            writer_for(draft)(draft, errors, titled, slices)
    if extras.save_maps and maps is not None:
        with whole_file(extras.save_maps) as draft:
            write_coil_arrays(draft, lambda s, i: maps[s][i], len(slices), results.sets, scan, True)
    if extras.save_residual and residuals is not None:
        frames = scan.frames
        with whole_file(extras.save_residual) as draft:
            write_coil_arrays(
                draft, lambda s, i: residuals[s * frames + i], len(slices), frames, scan, False
            )
