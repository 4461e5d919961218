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
from sharpjax.jobs.scans.record import is_done, recorded_psnr
from sharpjax.jobs.scans.run import run_scan
from sharpjax.jobs.scans.writing import section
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
        self._run(source, output, self.extras)
        self._write_page(source)

    @contextlib.contextmanager
    def folder(
        self, folder: Path, output: Path, count: int, suffix: str
    ) -> Iterator[Callable[[Path, Path], None]]:
        """Yield the job for each of `count` scans. At the end, list the worst slices."""
        self._make_folders(folder, output, suffix)
        predicted: list[tuple[float, int, str]] = []

        def resume(source: Path, target: Path) -> None:
            extras = self.extras.within(target.name.removesuffix(suffix), suffix, count)
            # A report's pictures are not kept, so it needs every scan solved.
            done = not extras.report and all(path.exists() for path in extras.files())
            done = devices.exchange(done and is_done(target, source, self.options))[0]
            self.say(f"{source.name}: already done" if done else source.name)
            try:
                if not done:
                    self._run(source, target, extras)
            except SharpjaxError as error:
                failure = self.worded(f"It failed: {error}").replace(f"{folder}/", "").rstrip(".")
                self._sections.append(Section(source.name, {}, [failure], {}))
                raise
            if devices.leads():
                predicted.extend((*pair, source.name) for pair in recorded_psnr(target))

        try:
            yield resume
        except SharpjaxError:
            self._sum_up(folder, predicted)
            raise
        self._sum_up(folder, predicted)

    def _run(self, source: Path, output: Path, extras: Extras) -> None:
        report = Report(self.say)
        results = run_scan(source, output, self.options, extras, report, progress=True)
        for path in (output, *extras.files()):
            self.say(f"wrote {path}")
        if extras.report:
            scan = section(source, self.options, report, results)
            self._sections.append(scan._replace(warnings=list(map(self.worded, scan.warnings))))

    def _sum_up(self, folder: Path, predicted: list[tuple[float, int, str]]) -> None:
        if predicted:
            self.say("lowest predicted PSNR:")
        for psnr, index, name in sorted(predicted)[:WORST]:
            self.say(f"  {psnr:.1f} dB  {name}, slice {index}")
        self._write_page(folder)

    def _write_page(self, source: Path) -> None:
        if self.extras.report and devices.leads():
            title = f"{len(self._sections)} scans" if source.is_dir() else source.name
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
