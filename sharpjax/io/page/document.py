"""The page around the views. All text that comes from a user or a file is escaped here."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple

from sharpjax._core.version import __version__
from sharpjax.io.atomic import whole_file
from sharpjax.io.page.views import View


class Section(NamedTuple):
    """One scan. `psnr` is that of its worst slice, and `images` how many it has in all."""

    name: str
    facts: Mapping[str, str]
    warnings: Sequence[str]
    settings: Mapping[str, str]
    views: Sequence[View] = ()
    psnr: float | None = None
    images: int = 0


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    body = _overview(sections) * (len(sections) > 1) + "".join(map(_section, enumerate(sections)))
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    page = template.substitute(title=escape(title), body=body, version=__version__)
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _overview(sections: Sequence[Section]) -> str:
    rows = (
        f'<tr><td><a href="#scan-{number}">{escape(scan.name)}</a></td>'
        f"<td>{'' if scan.psnr is None else f'{scan.psnr:.1f} dB'}</td>"
        f"<td>{len(scan.warnings)}</td></tr>"
        for number, scan in sorted(enumerate(sections), key=lambda pair: pair[1].psnr or 0)
    )
    head = "<tr><th>scan, worst first</th><th>lowest predicted PSNR</th><th>warnings</th></tr>"
    return f'<table class="overview">{head}{"".join(rows)}</table>'


def _section(numbered: tuple[int, Section]) -> str:
    number, scan = numbered
    warnings = "".join(f"<li>{escape(warning)}.</li>" for warning in scan.warnings)
    places = {axis: sorted({view[axis] for view in scan.views}) for axis in ("slice", "frame")}  # type: ignore[literal-required]
    shown = {
        axis: values[len(values) // 2 * (axis == "slice")]
        for axis, values in places.items()
        if values
    }
    sliders = "".join(
        f'<label>{axis} <output>{shown[axis]}</output><input type="range" name="{axis}" min="0" '
        f'max="{len(values) - 1}" value="{values.index(shown[axis])}" '
        f'data-values="{",".join(map(str, values))}"></label>'
        for axis, values in places.items()
        if len(values) > 1
    )
    if 0 < len(scan.views) < scan.images:
        sliders += f"<span>{len(scan.views)} of {scan.images} images, evenly spaced</span>"
    views = "".join(
        f'<div class="view" data-slice="{view["slice"]}" data-frame="{view["frame"]}"'
        f"{' hidden' * ((view['slice'], view['frame']) != tuple(shown.values()))}>"
        f"{view['html']}</div>"
        for view in scan.views
    )
    return (
        f'<section id="scan-{number}"><h2>{escape(scan.name)}</h2>'
        + (f'<ul class="warnings">{warnings}</ul>' if warnings else "<p>No warnings.</p>")
        + f'<div class="sliders">{sliders}</div>{views}<div class="tables">'
        + f"{_table('Found', scan.facts)}{_table('Settings', scan.settings)}</div></section>"
    )


def _table(title: str, rows: Mapping[str, str]) -> str:
    cells = (f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table><caption>{title}</caption>{''.join(cells)}</table>" if rows else ""
