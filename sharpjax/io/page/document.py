"""The report's page. The template escapes all text."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sharpjax._core.version import __version__
from sharpjax.io.atomic import whole_file


class Section(NamedTuple):
    """One file.

    Attributes:
        warnings: each with the slices that it is about.
        psnr: of its worst slice.
        unfit: whether its data does not fit the model, as after motion.
    """

    name: str
    facts: Mapping[str, str] = {}
    warnings: Mapping[str, Sequence[int]] = {}
    settings: Mapping[str, str] = {}
    viewer: Mapping[str, Any] | None = None
    psnr: float | None = None
    unfit: bool = False
    status: str = "solved"

    @property
    def rank(self) -> tuple[float, ...]:
        """The lowest is to be looked at first."""
        skipped = self.status.startswith("skipped")
        return skipped, not self.unfit, self.status != "failed", not self.warnings, self.psnr or 100


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    import jinja2

    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)
    ranked = sorted(sections, key=lambda section: section.rank)
    page = templates.get_template("page.html").render(
        title=title, scans=ranked, version=__version__
    )
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
