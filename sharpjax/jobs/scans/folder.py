"""A command's scans, one or a folder of them, and what is said and written of them together."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.io.guard import refuse_overwrite
from sharpjax.io.page.document import Section, write_page
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.page import section
from sharpjax.jobs.scans.record import is_done, recorded_report, request
from sharpjax.jobs.scans.run import inputs_of, run_scan
from sharpjax.jobs.scans.writing import Outputs
from sharpjax.mri.report import Report

WORST = 5


@dataclasses.dataclass
class Command:
    """`worded` puts a message in the caller's terms, for the report's page."""

    options: Options
    extras: Extras
    say: Callable[[str], None]
    worded: Callable[[str], str]
    _sections: list[Section] = dataclasses.field(default_factory=list)

    def one(self, source: Path, output: Path) -> None:
        self._run(source, Outputs(output, self.extras, self.options.phase))
        self._write_page(source.name)

    def skip(self, path: Path, why: str) -> None:
        self.say(f"{path.name}: skipped, {why}")
        self._sections.append(Section(path.name, status=f"skipped, {why}"))

    @contextlib.contextmanager
    def folder(
        self, folder: Path, output: Path, count: int, suffix: str
    ) -> Iterator[Callable[[Path, Path], None]]:
        """Yield the job for each of `count` scans. At the end, list those to look at first."""
        self._make_folders(folder, output, suffix)
        reports: dict[str, Report] = {}

        def resume(source: Path, target: Path) -> None:
            extras = self.extras.within(target.name.removesuffix(suffix), suffix, count)
            outputs = Outputs(target, extras, self.options.phase, named=False)
            try:
                # A report's pictures are not kept, so it needs every scan solved.
                done = not extras.report and target.exists()
                done = done and is_done(
                    target, outputs.files(), request(*inputs_of(source, self.options)[:2])
                )
                done = devices.exchange(done)[0]
                self.say(f"{source.name}: already done" if done else source.name)
                if not done:
                    self._run(source, outputs)
            except SharpjaxError as error:
                others = [Path(self.options.prior)] if isinstance(self.options.prior, str) else []
                paths = [source, *outputs.files(), *self.options.inputs(), *others]
                failure = self.worded(f"It failed: {_without_folders(str(error), paths)}")
                self._sections.append(
                    Section(source.name, warnings={failure.rstrip("."): []}, status="failed")
                )
                raise
            if devices.leads():
                reports[source.name] = recorded_report(target)

        try:
            yield resume
        except SharpjaxError:
            self._sum_up(reports)
            raise
        self._sum_up(reports)

    def _run(self, source: Path, outputs: Outputs) -> None:
        report = Report(self.say)
        results = run_scan(source, outputs, self.options, report, progress=True)
        for path in (outputs.image, *outputs.extras.files()):
            self.say(f"wrote {path}")
        if outputs.extras.report:
            scan = section(self.options, report, results)
            warnings = {self.worded(text): slices for text, slices in scan.warnings.items()}
            facts = {label: self.worded(fact) for label, fact in scan.facts.items()}
            self._sections.append(scan._replace(warnings=warnings, facts=facts))

    def _sum_up(self, reports: dict[str, Report]) -> None:
        if warned := [name for name, report in reports.items() if report.warnings]:
            self.say(f"with warnings: {', '.join(warned)}")
        predicted = [
            (psnr, i, name) for name, r in reports.items() for i, psnr in r.predicted().items()
        ]
        if predicted:
            self.say("lowest predicted PSNR:")
        for psnr, index, name in sorted(predicted)[:WORST]:
            self.say(f"  {psnr:.1f} dB  {name}, slice {index}")
        self._write_page(f"{len(self._sections)} files")

    def _write_page(self, title: str) -> None:
        if self.extras.report and devices.leads():
            write_page(self.extras.report, title, self._sections)
            self.say(f"wrote {self.extras.report}")

    def _make_folders(self, source: Path, output: Path, suffix: str) -> None:
        self.extras.within("", suffix, 1).check()
        for path in self.extras.files():
            if path.resolve() == source.resolve() or (path.suffix and not path.is_dir()):
                raise SharpjaxError(
                    f"{source} is a folder, so each scan's further outputs need a folder too, "
                    f"such as {output}. Give one in place of {path}."
                )
        for path in (output, *self.extras.files()):
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise SharpjaxError(
                    f"Cannot make {path}: {error.strerror}. Name another."
                ) from error
        refuse_overwrite([self.extras.report] if self.extras.report else [], [])


def _without_folders(text: str, paths: list[Path]) -> str:
    folders = {str(folder) for path in paths for folder in (path.parent, path.absolute().parent)}
    for folder in sorted(folders - {".", "/"}, key=len, reverse=True):
        text = text.replace(f"{folder}/", "").replace(f" {folder}:", " the folder:")
    return text
