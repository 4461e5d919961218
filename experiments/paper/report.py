"""Markdown tables from results. A page marks each one's place with a pair of comments."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from experiments.paper.data import Setting
from experiments.paper.results import Results
from experiments.paper.rows import ROWS
from experiments.paper.tables import ABLATED, ABLATIONS, CLAIMS, TABLES, Claim

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_bytes())
"""PSNR, SSIM and LPIPS from Hu et al., on fastMRI and ImageNet: by table, row and column."""
MISSING = "not run"
RELEASES = dict.fromkeys(("b513792190f0", "7446e49e4fed", "beba4bf7f875"), "0.1.0")
"""The release that shipped these weights, by their digest."""


def sections(results: Results, networks: dict[str, dict]) -> dict[str, str]:
    return {
        "claims": claims(results),
        **{name: table(results, name) for name in TABLES},
        "ablations": ablations(results),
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
    lines = []
    for row in rows:
        theirs = PUBLISHED[name].get(row, [[]] * len(columns))
        cells = [_cell(results, row, against, *pair) for pair in zip(columns, theirs, strict=True)]
        record = results.read(row)
        gap = "" if row == against else _gap(results.gap(row, against, columns))
        cost = (record.get(key, "") for key in ("calls", "seconds"))
        release = RELEASES.get(record.get("made_with", {}).get("weights"))
        shipped = release and "shipped" in row
        label = ROWS[row].label + (f", with the weights of release {release}" if shipped else "")
        lines.append([label, *cells, gap, *cost])
    heads = (str(column).replace(", ", "<br>") for column in columns)
    return _markdown(["method", *heads, "mean lead", "calls", "seconds"], lines)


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
    def cell(base: str, suffix: str) -> str:
        scores = results.scores(base + suffix, ABLATED)
        if scores is None:
            return MISSING if base + suffix in ROWS else ""
        gap = f" ({_gap(results.gap(base + suffix, base, ABLATED))})" if suffix else ""
        return f"{scores.mean():.2f}{gap}"

    lines = [[text, cell("sharp", end), cell("fast", end)] for text, end in ABLATIONS.items()]
    return _markdown(["change", "Algorithm 1", "default solver"], lines)


def claims(results: Results) -> str:
    heads = ["ShaRP beats", "best rival", "Algorithm 1", "default solver"]
    return _markdown(heads, [_verdicts(results, claim) for claim in CLAIMS])


def _verdicts(results: Results, claim: Claim) -> list[str]:
    scores = {name: results.scores(name, claim.columns) for name in claim.rivals}
    means = {name: found.mean() for name, found in scores.items() if found is not None}
    if not means:
        return [claim.text, MISSING, "", ""]
    rival, cells = max(means, key=means.__getitem__), []
    for name in claim.sharp:
        if (gap := results.gap(name, rival, claim.columns)) is None:
            cells.append(MISSING)
        else:
            verdict = "a tie" if abs(gap[0]) <= gap[1] else "holds" if gap[0] > 0 else "fails"
            cells.append(f"**{verdict}**, {_gap(gap)}")
    absent = ", ".join(ROWS[name].label for name in claim.rivals if name not in means)
    return [claim.text, ROWS[rival].label + f" ({MISSING}: {absent})" * bool(absent), *cells]


def costs(networks: dict[str, dict]) -> str:
    lines = [
        [
            name,
            f"{c['parameters'] / 1e6:.2f} M",
            f"{c['cpu_seconds'] / 60:.0f}",
            f"`{c['options']}`",
        ]
        for name, c in networks.items()
    ]
    return _markdown(["network", "parameters", "CPU minutes", "data and options"], lines)


def _gap(gap: tuple[float, float] | None) -> str:
    return MISSING if gap is None else f"{gap[0]:+.2f}&nbsp;±{gap[1]:.2f}"


def _markdown(heads: list[str], lines: Iterable[list]) -> str:
    rows = [heads, ["---"] * len(heads), *lines]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
