"""`sharpjax upscale` and `sharpjax deblur`."""

import math
from pathlib import Path
from typing import Any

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
from sharpjax.jobs.quality import QUALITIES

picture_options = options(
    click.argument("source", metavar="IN", type=PATH),
    click.option("-o", "--output", type=PATH, required=True, help="A picture, or a folder."),
    click.option("--blur", type=float, help="A Gaussian's standard deviation in output pixels."),
    click.option("--kernel", type=PATH, help="The blur, from .npy, .mat or a picture."),
    click.option("--kernel-number", type=click.IntRange(1), help="Which of several, from 1."),
    click.option("--noise", type=float, help="Its standard deviation, on 0..1. [estimated]"),
    click.option("--circular", is_flag=True, help="The blur wraps around, as in benchmarks."),
    click.option("--tile", type=click.IntRange(64), help="A tile's side in output pixels. [640]"),
    solving_options("photo"),
)


@click.command()
@click.option("--scale", type=click.IntRange(1, 4), default=2, help="[2]")
@click.option(
    "--grid",
    type=click.Choice(["centre", "corner"]),
    default="centre",
    help="Where the small picture's pixels lie. Benchmarks use corner. [centre]",
)
@picture_options
def upscale(**settings: Any) -> None:
    """Enlarge a picture, or a folder of them.

    With no blur given, the picture is taken to have been shrunk by ordinary bicubic resizing.
    """
    _restore(**settings)


@click.command()
@picture_options
def deblur(**settings: Any) -> None:
    """Undo a known blur in a picture, or a folder of them."""
    if settings["blur"] is None and settings["kernel"] is None:
        raise SharpjaxError("deblur needs to know the blur: give --blur SIGMA or --kernel FILE.")
    _restore(scale=1, grid="corner", **settings)


def _restore(
    source: Path,
    output: Path,
    scale: int,
    grid: str,
    blur: float | None,
    kernel: Path | None,
    kernel_number: int | None,
    noise: float | None,
    circular: bool,
    tile: int | None,
    strength: float,
    quality: str,
    prior: str | None,
    solver: str,
    steps: int | None,
    seed: int,
) -> None:
    if blur is not None and kernel is not None:
        raise SharpjaxError("--blur and --kernel both describe the blur: give one of them.")
    if noise is not None and not 0 <= noise <= 0.5:
        hint = f" For {noise:g} of 255 levels, give {noise / 255:.3g}." if 0 < noise < 128 else ""
        raise SharpjaxError(f"--noise {noise:g} is not plausible on a scale of 0 to 1.{hint}")
    if not 0 < strength < math.inf:
        raise SharpjaxError(f"--strength is {strength}: give a number above zero.")
    prepare_to_solve()
    from sharpjax.io.guard import refuse_overwrite
    from sharpjax.io.pictures.files import PICTURES
    from sharpjax.io.scans.extras import read_kernel
    from sharpjax.jobs import photo
    from sharpjax.operators.blur import SuperResolution
    from sharpjax.photo.kernels import bicubic_kernel, gaussian_kernel
    from sharpjax.priors.store import load_prior
    from sharpjax.solvers.choice import named_solver

    taps: Any = bicubic_kernel(scale, grid) if blur is None else gaussian_kernel(blur)
    if kernel is not None:
        taps, notes = read_kernel(kernel, kernel_number)
        for note in notes:
            click.echo(f"note: {note}")
    loaded = load_prior(prior or "photo")
    task = photo.Task(
        SuperResolution(taps, scale, grid, circular),
        loaded,
        named_solver(solver, steps, loaded, QUALITIES[quality].photo_effort),
        noise,
        strength,
        seed,
        tile or photo.TILE,
    )

    def job(picture: Path, target: Path) -> None:
        refuse_overwrite([target], [picture, kernel or picture])
        photo.restore_file(picture, target, task, click.echo)
        click.echo(f"wrote {target}")

    if not source.is_dir():
        return job(source, output)
    files = folder_contents(source, output)
    pictures = [path for path in files if path.suffix.lower() in (*PICTURES, ".gif")]
    if not pictures:
        raise SharpjaxError(f"There are no pictures in {source}. Name a folder that holds them.")
    for path in sorted(set(files) - set(pictures)):
        click.echo(f"{path.name}: skipped, not a picture")
    for_each(pictures, output, ".png", job)
