"""`sharpjax mri` and `sharpjax info`."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime.threads import MOST_CORES, cores
from sharpjax.cli.common import (
    PATH,
    folder_contents,
    for_each,
    host_options,
    join_hosts,
    solving_options,
)
from sharpjax.cli.process import prepare_to_solve
from sharpjax.cli.reading import (
    FORMATS,
    reading_options,
    source_options,
    study_options,
    writing_options,
)
from sharpjax.cli.sampling import sampling_options
from sharpjax.cli.wording import with_flags


def _say(line: str) -> None:
    from tqdm import tqdm

    tqdm.write(with_flags(line), sys.stderr if line.startswith("warning") else sys.stdout)


@click.command()
@click.argument("scan", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help=f"Ends in {', '.join(FORMATS)}.")
@click.option("--format", type=click.Choice(FORMATS), help="For a folder of scans. [h5]")
@reading_options("--domain")
@source_options
@sampling_options
@click.option("--noise", type=float, help="Per real component, in the data's units. [estimated]")
@click.option("--coils", type=int, help="Compress to at most this many. [by --quality]")
@click.option("--sets", type=int, help="1 or 2 sets of maps. [2 if the body folds over]")
@click.option(
    "--combine",
    type=click.Choice(["linear", "rss"]),
    default="linear",
    help="The coils: unbiased, or as a root sum of squares. [linear]",
)
@solving_options("mri")
@study_options
@writing_options
@click.option("--error-map", type=PATH, help="Write each pixel's expected error, in any format.")
@click.option("--report", type=PATH, help="Write an .html page that shows how the solve went.")
@click.option("--save-maps", type=PATH, help="Write the coil maps, as .cfl or .npy.")
@click.option("--save-residual", type=PATH, help="Write the k-space residual, as .cfl or .npy.")
@click.option(
    "--save-coefficients", type=PATH, help="Write the coefficients of --basis, in any format."
)
@host_options
def mri(scan: Path, output: Path, format: str | None, **settings: Any) -> None:
    """Reconstruct a raw scan, or a folder of them.

    SCAN is a Siemens, fastMRI, ISMRMRD, BART, MATLAB or NumPy file, zero where unmeasured. A folder
    that was interrupted continues when the command is repeated.
    """
    prepare_to_solve(cpu_devices=min(cores(), MOST_CORES))
    join_hosts(settings)
    from sharpjax._runtime import devices
    from sharpjax.jobs.scans.folder import Command
    from sharpjax.jobs.scans.run import split_options

    say = _say if devices.leads() else lambda line: None
    command = Command(*split_options(settings), say, with_flags)
    if scan.is_dir():
        scans, suffix = _scans_in(scan, output, command.skip), f".{format or 'h5'}"
        with command.folder(scan, output, len(scans), suffix) as resume:
            for_each(scans, output, suffix, resume)
    elif format and not output.name.lower().endswith(format):
        raise SharpjaxError(f"--format is for folders. For one scan, end its output in .{format}.")
    else:
        command.one(scan, output)


@click.command()
@click.argument("file", type=PATH)
@reading_options("--domain")
@source_options
@sampling_options
@study_options
def info(file: Path, **settings: Any) -> None:
    """Say what is understood of a scan, without reconstructing it."""
    prepare_to_solve()
    from sharpjax.jobs.scans.options import Options
    from sharpjax.jobs.scans.run import planned
    from sharpjax.mri.report import Report

    planned(file, Options(**settings), Report(_say))


def _scans_in(folder: Path, output: Path, skip: Callable[[Path, str], None]) -> list[Path]:
    from sharpjax.io.scans.containers import identify
    from sharpjax.io.scans.formats import SUFFIXES

    scans = []
    for path in folder_contents(folder, output, skip):
        known = path.suffix.lower() in SUFFIXES
        with contextlib.suppress(OSError):
            known = known or identify(path) is not None
        if known:
            scans.append(path)
        elif path.suffix.lower() not in (".hdr", ".seq"):
            skip(path, "not a scan")
    if not scans:
        raise SharpjaxError(f"There are no scans in {folder}. Name a folder that holds them.")
    return scans
