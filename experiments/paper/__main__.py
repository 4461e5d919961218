"""Rerun the paper's experiments: python -m experiments.paper --help"""

import os
from pathlib import Path

import click

from experiments.paper import figures, report
from experiments.paper.bench import Bench
from experiments.paper.data import Data, Setting
from experiments.paper.networks import COMMITTED, Networks
from experiments.paper.results import Results
from experiments.paper.rows import ROWS
from experiments.paper.scales import NETWORKS, SCALES
from experiments.paper.tables import ABLATED, ABLATIONS, CONVERGING, PICTURES, TABLES
from experiments.stand_in import write_samples
from sharpjax import SharpjaxError
from sharpjax.cli.process import keep_freed_memory, prepare_to_solve
from sharpjax.io.atomic import whole_file

SMOKE = ("all --scale smoke -o {out}",)
PARTS = ("networks", *TABLES, "ablations", "convergence", "pictures")
FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, "all"]))
@click.option("--scale", type=click.Choice(list(SCALES)), default="cpu", help="[cpu]")
@click.option("--mri", type=FOLDER, help="NIfTI volumes or full raw scans, in three splits.")
@click.option("--photos", type=FOLDER, help="Pictures, in the same: train, validation and test.")
@click.option("-o", "--output", type=FOLDER, help="Where all the work is kept. [runs/paper-SCALE]")
@click.option("--retrain", is_flag=True, help="For cpu: do not use the committed networks.")
@click.option("--results", type=FOLDER, help="For the JSON results. [OUTPUT/results]")
@click.option("--docs", type=FOLDER, help="For results.md and its figure. [OUTPUT]")
@click.option("--only", multiple=True, help="Run only this row or network. May be repeated.")
@click.option("--lpips", multiple=True, help="Score LPIPS with these weights. May be repeated.")
@click.option("--untimed", is_flag=True, help="Leave the seconds for when the machine is idle.")
def main(parts: tuple[str, ...], scale: str, output: Path | None, **options) -> None:
    """Run these parts, or what is left of them, and write the tables of all that has been run."""
    if unknown := set(options["only"]) - {*ROWS, *NETWORKS}:
        raise click.ClickException(f"There is no {min(unknown)}: choose from {', '.join(ROWS)}.")
    try:
        run(
            PARTS if "all" in parts else parts,
            scale,
            output or Path(f"runs/paper-{scale}"),
            **options,
        )
    except SharpjaxError as error:
        raise click.ClickException(str(error)) from error


def run(parts, scale, output, mri, photos, retrain, results, docs, only, lpips, untimed) -> None:
    if scale == "smoke" and mri is None and photos is None:
        write_samples(output / "data")
        mri, photos = output / "data" / "brains", output / "data" / "photos"
    data, docs = Data(mri, photos, SCALES[scale]), docs or output
    weights = COMMITTED if scale == "cpu" and not retrain else output / "weights"
    networks = Networks(SCALES[scale], data, weights, output)
    results = Results(results or output / "results")
    bench = Bench(SCALES[scale], data, networks, results, output / "images", lpips)

    def chosen(names) -> list[str]:
        return [name for name in names if not only or name in only]

    def measure(rows, columns: list[Setting], timed: bool) -> None:
        for name in chosen(rows):
            for column in columns:
                bench.measure(name, column)
            if timed:
                bench.time(name, columns[0])

    for part in parts:
        if part == "networks":
            for name in chosen(NETWORKS):
                networks.load(name)
        elif part == "ablations":
            rows = [base + end for base in ("fast", "sharp") for end in ABLATIONS.values()]
            measure([*(row for row in rows if row in ROWS), "tv", "tv-longer"], ABLATED, False)
        elif part == "convergence":
            traces = {name: bench.trace(name, ABLATED[0]) for name in chosen(CONVERGING)}
            figures.convergence(traces, docs / "results-convergence.png")
        elif part == "pictures":
            for title, (rows, settings) in PICTURES.items():
                cases = {
                    s: (bench.shown(s).target, {row: bench.picture(row, s) for row in chosen(rows)})
                    for s in settings
                    if chosen(rows)
                }
                if cases:
                    figures.comparison(cases, output / f"pictures-{title}.png")
        else:
            measure(*TABLES[part][:2], not untimed)
    write_page(docs / "results.md", report.sections(results, networks.finished()))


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
