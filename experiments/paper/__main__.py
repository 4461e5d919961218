"""Rerun the paper's experiments: python -m experiments.paper --help"""

import os
import shutil
from pathlib import Path

import click
import jax

from experiments.paper import figures, report, tables
from experiments.paper.bench import Bench
from experiments.paper.data import Data, Setting
from experiments.paper.networks import COMMITTED, Networks
from experiments.paper.results import Results
from experiments.paper.rows import ROWS
from experiments.paper.scales import NETWORKS, SCALES
from experiments.paper.scans import Scans
from experiments.stand_in import write_all
from sharpjax import SharpjaxError
from sharpjax.cli.process import keep_freed_memory, prepare_to_solve
from sharpjax.io.atomic import whole_file

SMOKE = (
    "all --scale smoke -o {out} --only bart-best --only sharp --only sharp-alpha-0 "
    "--only sharp-aided --only fast-masks-1 --only varnet --only spicer --only photo-dpir "
    "--only mri-restorer-solver --only mri-restorer-literal",
)
PARTS = ("networks", *tables.TABLES, *tables.studies(), "convergence", "pictures")
REAL = [name for name, table in tables.TABLES.items() if table.columns[0].noise is None]
SEARCHED = Results(COMMITTED.with_name("results"))
FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, "all"]))
@click.option("--scale", type=click.Choice(list(SCALES)), default="cpu", help="[cpu]")
@click.option("--mri", type=FOLDER, help="NIfTI volumes or full raw scans, in three splits.")
@click.option("--photos", type=FOLDER, help="Pictures, in the same: train, validation and test.")
@click.option("--scans", type=FOLDER, help="Holds the real scans, in scans/ and breadth/.")
@click.option("-o", "--output", type=FOLDER, help="Where all the work is kept. [runs/paper-SCALE]")
@click.option("--retrain", is_flag=True, help="For cpu: do not use the committed networks.")
@click.option("--retune", is_flag=True, help="For cpu: do not use the committed searches.")
@click.option("--results", type=FOLDER, help="For the JSON results. [OUTPUT/results]")
@click.option("--docs", type=FOLDER, help="For paper.md and its figure. [OUTPUT]")
@click.option("--only", multiple=True, help="Run only this row or network. May be repeated.")
@click.option(
    "--images", type=click.IntRange(2), help="Score only so many of each column, for now."
)
@click.option("--lpips", multiple=True, help="Score LPIPS with these weights. May be repeated.")
@click.option("--untimed", is_flag=True, help="Leave the seconds for when the machine is idle.")
def main(parts: tuple[str, ...], scale: str, output: Path | None, **options) -> None:
    """Run these parts, or what is left of them, and write the tables of all that has been run."""
    if unknown := set(options["only"]) - {*ROWS, *NETWORKS}:
        raise click.ClickException(f"There is no {min(unknown)}: choose from {', '.join(ROWS)}.")
    output = output or Path(f"runs/paper-{scale}")
    if scale == "smoke" and not any(options[kind] for kind in ("mri", "photos", "scans")):
        write_all(data := output / "data")
        options |= {"mri": data / "brains", "photos": data / "photos", "scans": data}
    if "all" in parts:
        parts = tuple(part for part in PARTS if options["scans"] or part not in REAL)
    try:
        run(parts, SCALES[scale], output, **options)
    except SharpjaxError as error:
        raise click.ClickException(str(error)) from error


def run(
    parts,
    scale,
    output,
    mri,
    photos,
    scans,
    retrain,
    retune,
    results,
    docs,
    only,
    images,
    lpips,
    untimed,
) -> None:
    data, docs = Data(mri, photos, scale), docs or output
    weights = COMMITTED if scale.name == "cpu" and not retrain else output / "weights"
    networks = Networks(scale, data, weights, output)
    results = Results(results or output / "results")
    real, searched = Scans(scans, scale.scans), None if retune else SEARCHED
    bench = Bench(scale, data, real, networks, results, output / "images", lpips, searched)
    studied = max(2, scale.images[0] // 2)  # The images of a study.

    def chosen(names) -> list[str]:
        return [name for name in names if (not only or name in only) and _installed(name)]

    def measure(name: str, columns: list[Setting], most: int | None = None) -> None:
        jax.clear_caches()  # Some hundred compiled solves exhaust a process's memory mappings.
        for row in (tables.UNAIDED[ROWS[name].domain], name):
            for column in columns:
                bench.measure(row, column, min(filter(None, (images, most)), default=None))

    for part in parts:
        if part == "networks":
            for name in chosen(NETWORKS):
                networks.load(name)
        elif part in tables.TABLES:
            rows, columns, _ = tables.TABLES[part]
            for name in chosen(rows):
                measure(name, columns)
                if not untimed and part not in REAL:
                    bench.time(name, columns[0])
        elif part == "convergence":
            rows = chosen(tables.CONVERGING)
            traces = {name: bench.trace(name, tables.TRACED, studied) for name in rows}
            figures.convergence(traces, docs / "results-convergence.png")
        elif part == "pictures":
            for title, (rows, settings) in tables.PICTURES.items():
                if (rows := chosen(rows)) and (scans or title not in REAL):
                    cases = {
                        s: (bench.exams(s)[0].target, {row: bench.picture(row, s) for row in rows})
                        for s in settings
                    }
                    figures.comparison(cases, output / f"pictures-{title}.png")
        else:
            for name, columns in tables.studies()[part]:
                if name in ROWS and chosen([name]):
                    measure(name, columns, studied)
    if "leads" in parts and (gaps := report.by_size(results, networks.finished())):
        figures.leads(gaps, docs / "results-leads.png")
    sections = report.sections(results, networks.finished())
    write_page(docs / "paper.md", sections)


def _installed(name: str) -> bool:
    missing = name.startswith("bart") and not shutil.which("bart")
    if missing:
        click.echo(f"{name} is left out, since BART is not installed.")
    return not missing


def write_page(path: Path, parts: dict[str, str]) -> None:
    blank = "\n".join(f"## {name}\n\n<!-- {name} -->\n<!-- end -->\n" for name in parts)
    page = path.read_text(encoding="utf-8") if path.exists() else blank
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as draft:
        draft.write_text(report.filled(page, parts), encoding="utf-8")
    click.echo(f"wrote {path}")


if __name__ == "__main__":
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    prepare_to_solve()
    keep_freed_memory()
    main()
