"""`sharpjax upscale` and `sharpjax deblur`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax.cli.common import (
    PATH,
    folder_contents,
    for_each,
    options,
    solving_options,
)
from sharpjax.cli.process import prepare_to_solve
from sharpjax.cli.wording import with_flags
from sharpjax.jobs.quality import QUALITIES

if TYPE_CHECKING:
    from sharpjax.jobs.photo import Task
    from sharpjax.photo.blind import Blur

FORMATS = ("png", "tif", "jpg", "webp")

picture_options = options(
    click.argument("source", metavar="IN", type=PATH),
    click.option("-o", "--output", type=PATH, required=True, help="A picture, or a folder."),
    click.option("--format", type=click.Choice(FORMATS), help="For a folder of pictures. [png]"),
    click.option("--blur", type=float, help="A Gaussian's standard deviation in output pixels."),
    click.option("--kernel", type=PATH, help="The blur, from .npy, .mat, text or a picture."),
    click.option("--kernel-number", type=click.IntRange(1), help="Which of several, from 1."),
    click.option("--noise", type=float, help="Its standard deviation, on 0..1. [estimated]"),
    click.option("--circular", is_flag=True, help="The blur wraps around, as in benchmarks."),
    click.option(
        "--no-guard", is_flag=True, help="Keep the blur stated and the result, unchecked."
    ),
    click.option("--tile", type=click.IntRange(64), help="A tile's side in output pixels. [640]"),
    solving_options("photo"),
)


@click.command()
@click.option("--scale", type=click.FloatRange(1, 4), default=2, help="Whole or not. [2]")
@click.option(
    "--grid",
    type=click.Choice(["centre", "corner"]),
    default="centre",
    help="Where the small picture's pixels lie. Benchmarks use corner. [centre]",
)
@picture_options
def upscale(source: Path, output: Path, format: str | None, **settings: Any) -> None:
    """Enlarge a picture, or a folder of them.

    With no blur given, the picture is taken to have been shrunk by ordinary bicubic resizing.
    """
    _run(source, output, format, settings["kernel"], _task(estimate=False, **settings))


@click.command()
@picture_options
@click.option("--save-kernel", type=PATH, help="Write the blur used, as .npy, .txt, .csv or .png.")
def deblur(source: Path, output: Path, format: str | None, **settings: Any) -> None:
    """Undo the blur in a picture, or a folder of them.

    With no blur given, it is estimated from each picture, and a sharp one is left as it is.
    """
    _run(source, output, format, settings["kernel"], _task(1, "corner", True, **settings))


def _task(
    scale: float,
    grid: str,
    estimate: bool,
    blur: float | None,
    kernel: Path | None,
    kernel_number: int | None,
    noise: float | None,
    circular: bool,
    no_guard: bool,
    tile: int | None,
    strength: float,
    quality: str,
    prior: str | None,
    solver: str,
    steps: int | None,
    seed: int,
    save_kernel: Path | None = None,
) -> "Task":
    if blur is not None and kernel is not None:
        raise SharpjaxError("--blur and --kernel both describe the blur: give one of them.")
    if noise is not None and not 0 <= noise <= 0.5:
        hint = f" For {noise:g} of 255 levels, give {noise / 255:.3g}." if 0 < noise < 128 else ""
        raise SharpjaxError(f"--noise {noise:g} is not plausible on a scale of 0 to 1.{hint}")
    if not 0 < strength < math.inf:
        raise SharpjaxError(f"--strength is {strength}: give a number above zero.")
    if math.isnan(scale) or (scale % 1 and (kernel is not None or grid == "corner")):
        raise SharpjaxError(f"--kernel and --grid corner need a whole --scale, not {scale:g}.")
    prepare_to_solve()
    from sharpjax.jobs.photo import Task
    from sharpjax.photo.restoration import TILE, Engine, solver_for
    from sharpjax.priors.store import load_prior

    stated = blur is not None or kernel is not None
    known = _blur(blur, kernel, kernel_number, scale, grid) if stated or not estimate else None
    loaded, effort = load_prior(prior or "photo"), QUALITIES[quality].photo_effort
    chosen = solver_for(solver, steps, loaded, effort, stated or estimate)
    engine = Engine(loaded, chosen, strength, seed, tile or TILE, QUALITIES[quality].runs)
    return Task(engine, known, scale, grid, circular, stated, noise, not no_guard, save_kernel)


def _blur(
    width: float | None, path: Path | None, number: int | None, scale: float, grid: str
) -> "Blur":
    """On the grid of the next whole scale."""
    from sharpjax.photo.blind import Blur
    from sharpjax.photo.kernels import bicubic_kernel, gaussian_kernel

    if path is not None:
        from sharpjax.io.scans.extras import read_kernel

        taps, notes = read_kernel(path, number)
        for note in notes:
            click.echo(f"note: {note}")
        return Blur(taps, "the kernel")
    if width is None:
        return Blur(bicubic_kernel(math.ceil(scale), grid), "bicubic")
    return Blur(gaussian_kernel(width * math.ceil(scale) / scale), f"Gaussian {width:g}")


def _run(source: Path, output: Path, format: str | None, kernel: Path | None, task: "Task") -> None:
    from sharpjax.io.guard import not_ours, refuse_overwrite
    from sharpjax.io.pictures.files import PICTURES
    from sharpjax.io.pictures.kernels import check_kernel_name
    from sharpjax.jobs import photo

    def job(picture: Path, target: Path, stamp: str = "") -> None:
        targets = [target] if task.kernel_file is None else [target, task.kernel_file]
        refuse_overwrite(targets, [picture, kernel or picture])
        photo.restore_file(picture, target, task, _say, stamp)
        click.echo(f"wrote {' and '.join(map(str, targets))}")

    def resume(picture: Path, target: Path) -> None:
        if photo.is_done(target, stamp := photo.stamp_of(picture, task)):
            return click.echo(f"{picture.name}: already done")
        if target.exists() and not photo.is_done(target, photo.STAMP):
            raise not_ours(target)
        job(picture, target, stamp)

    if task.kernel_file is not None:
        check_kernel_name(task.kernel_file)
        if source.is_dir() or task.kernel_file.resolve() == output.resolve():
            raise SharpjaxError("--save-kernel is for one picture, and needs a name of its own.")
    if not source.is_dir():
        if format and output.suffix.lower() != f".{format}":
            raise SharpjaxError(f"--format is for folders. End this output's name in .{format}.")
        return job(source, output)
    files = folder_contents(source, output, _skip)
    pictures = [path for path in files if path.suffix.lower() in (*PICTURES, ".gif")]
    if not pictures:
        raise SharpjaxError(f"There are no pictures in {source}. Name a folder that holds them.")
    for path in sorted(set(files) - set(pictures)):
        _skip(path, "not a picture")
    for_each(pictures, output, f".{format or 'png'}", resume)


def _skip(path: Path, why: str) -> None:
    click.echo(f"{path.name}: skipped, {why}")


def _say(line: str) -> None:
    warning = line.startswith("warning")
    click.echo(with_flags(line) if warning else line, sys.stderr if warning else sys.stdout)
