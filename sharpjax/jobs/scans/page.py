"""What a report's page says and shows of one scan."""

from sharpjax.io.page.document import Section
from sharpjax.io.page.views import viewer
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.record import settings
from sharpjax.jobs.scans.results import Results
from sharpjax.mri.report import Report

GRAVE = {"motion", "maps", "above"}


def section(options: Options, report: Report, results: Results) -> Section:
    usual, own = settings(Options()), settings(options)
    shown = {"quality": own["quality"], "prior": own["prior"] or "mri", "solver": own["solver"]}
    shown |= {name: value for name, value in own.items() if value != usual[name]}
    assert results.errors is not None and results.zero_filled is not None
    flagged, scores = report.flagged(), {o[:2]: o.predicted_psnr for o in report.outcomes}
    panels = {"result": results.stack.images, "zero": results.zero_filled, "error": results.errors}
    return Section(
        results.plan.scan.path.name,
        report.facts,
        {warning: report.warned.get(warning, []) for warning in report.warnings},
        {name: str(value) for name, value in shown.items()},
        viewer(results.stack, panels, results.asides, scores, set(flagged), results.extras.share),
        min(report.predicted().values(), default=None),
        any(GRAVE & set(causes) for causes in flagged.values()),
    )
