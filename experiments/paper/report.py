"""Markdown tables from results. A page marks each one's place with a pair of comments."""

import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path

from experiments.paper.claims import verdicts
from experiments.paper.data import Setting
from experiments.paper.results import MISSING, Results, signed
from experiments.paper.rows import ROWS
from experiments.paper.scales import SIZES
from experiments.paper.tables import (
    ABLATIONS,
    CHECKS,
    CONDITIONS,
    LEADS,
    STUDIED,
    TABLES,
    UNAIDED,
)

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_bytes())
"""PSNR, SSIM and LPIPS from Hu et al., on fastMRI and ImageNet: by table, row and column."""


def sections(results: Results, networks: dict[str, dict]) -> dict[str, str]:
    return {
        "claims": verdicts(results),
        **{name: table(results, name) for name in TABLES},
        "leads": leads(results),
        "ablations": ablations(results),
        "rivals": rivals(results),
        "networks": costs(networks),
    }


def filled(page: str, parts: dict[str, str]) -> str:
    """The page, with each `<!-- name -->` ... `<!-- end -->` holding that section."""
    return re.sub(
        r"<!-- ([a-z-]+) -->\n.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n{parts[found[1]]}\n<!-- end -->",
        page,
        flags=re.DOTALL,
    )


def table(results: Results, name: str) -> str:
    rows, columns, against = TABLES[name]
    timed, lines = () if columns[0].noise is None else ("calls", "seconds"), []
    for row in rows:
        theirs = PUBLISHED.get(name, {}).get(row, [[]] * len(columns))
        cells = [_cell(results, row, against, *pair) for pair in zip(columns, theirs, strict=True)]
        gap = "" if row == against else signed(results.gap(row, against, columns))
        cost = (results.read(row).get(key, "") for key in timed)
        lines.append([ROWS[row].label + _failures(results, row, columns), *cells, gap, *cost])
    heads = (str(column).replace(", ", "<br>") for column in columns)
    count = _count(results, rows, columns)
    return _markdown([f"method, n = {count}", *heads, "mean lead", *timed], lines)


def _failures(results: Results, row: str, columns: list[Setting]) -> str:
    count = results.below(row, UNAIDED[ROWS[row].domain], columns)
    return f" ({count}&nbsp;failed)" if count else ""


def _cell(results: Results, row: str, against: str, column: Setting, theirs: list[float]) -> str:
    found = [results.scores(row, [column], metric) for metric in ("psnr", "ssim", "lpips")]
    lines = [MISSING]
    if found[0] is not None:
        gap = results.gap(row, against, [column]) if row != against else None
        lines = [f"**{found[0].mean():.2f}**" + (f"&nbsp;±{gap[1]:.2f}" if gap else "")]
        lines.append(" / ".join(f"{a.mean():.3f}" for a in found[1:] if a is not None))
    if theirs:
        lines.append("*" + "/".join([f"{theirs[0]:.2f}", *(f"{v:.3f}" for v in theirs[1:])]) + "*")
    return "<br>".join(lines)


def ablations(results: Results) -> str:
    bases, ends = ("sharp", "fast"), ABLATIONS.values()
    count = _count(results, [base + end for base in bases for end in ends], STUDIED)

    def cell(base: str, end: str) -> str:
        return _changed(results, base + end, base, count) if base + end in ROWS else ""

    lines = [[text, *(cell(base, end) for base in bases)] for text, end in ABLATIONS.items()]
    return _markdown([f"change, n = {count}", "Algorithm 1", "ADMM form"], lines)


def rivals(results: Results) -> str:
    count = _count(results, [row for row, _ in CHECKS.values()], STUDIED)
    lines = [[text, _changed(results, *pair, count)] for text, pair in CHECKS.items()]
    return _markdown([f"rival, n = {count}", "PSNR, and the lead over its usual row"], lines)


def _changed(results: Results, row: str, usual: str, count: int) -> str:
    if (scores := results.scores(row, STUDIED)) is None:
        return MISSING
    gap = f" ({signed(results.gap(row, usual, STUDIED))})" * (row != usual)
    return f"{scores[:count].mean():.2f}{gap}{_failures(results, row, STUDIED)}"


def _count(results: Results, rows: Iterable[str], columns: list[Setting]) -> int:
    """The images that all these rows have, of those that were run."""
    scored = (results.scores(row, columns) for row in rows)
    return min((len(found) for found in scored if found is not None), default=0)


def leads(results: Results) -> str:
    def cell(pair: tuple[str, str], end: str, columns: list[Setting]) -> str:
        ours, theirs = (row + end for row in pair)
        return signed(results.gap(ours, theirs, columns)) if ours in ROWS else ""

    lines = [
        [text, *(cell(pair, *condition) for pair in LEADS.values())]
        for text, condition in CONDITIONS.items()
    ]
    return _markdown(["the lead, with", *LEADS], lines)


def by_size(results: Results, networks: dict[str, dict]) -> dict[str, dict[int, tuple]]:
    """The leads that have been measured, by the parameters of the restorer."""
    found: dict[str, dict[int, tuple]] = {}
    for (label, pair), end in itertools.product(LEADS.items(), SIZES):
        name = ROWS[f"sharp{end}"].network
        if name in networks and (gap := results.gap(*(row + end for row in pair), STUDIED)):
            found.setdefault(label, {})[networks[name]["parameters"]] = gap
    return found


def costs(networks: dict[str, dict]) -> str:
    lines = [
        [
            name,
            f"{c['parameters'] / 1e6:.2f} M",
            f"{c['cpu_seconds'] / 60:.0f}",
            f"`{c['options']}`" + _levelling(c.get("validation", {})),
        ]
        for name, c in networks.items()
    ]
    return _markdown(["network", "parameters", "CPU minutes", "data and options"], lines)


def _levelling(scores: dict[str, float]) -> str:
    stages = ", ".join(f"{psnr:.2f} dB after {steps}" for steps, psnr in scores.items())
    return stages and f"<br>On validation slices: {stages}"


def _markdown(heads: list[str], lines: Iterable[list]) -> str:
    rows = [heads, ["---"] * len(heads), *lines]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
