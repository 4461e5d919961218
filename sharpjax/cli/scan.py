"""`sharpjax mri` and `sharpjax info`."""

import contextlib
import sys
from pathlib import Path
from typing import Any

import click

from sharpjax.cli.common import (
    PATH,
    folder_contents,
    for_each,
    reading_options,
    solving_options,
    use_compilation_cache,
)
from sharpjax.errors import SharpjaxError

FORMATS = ("png", "cfl", "npy", "mat", "h5", "nii", "nii.gz")


def _say(line: str) -> None:
    from tqdm import tqdm

    tqdm.write(line, sys.stderr if line.startswith("warning") else sys.stdout)


@click.command()
@click.argument("scan", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help=f"Ends in {', '.join(FORMATS)}.")
@click.option("--format", type=click.Choice(FORMATS), help="For a folder of scans. [h5]")
@reading_options("--domain")
@click.option("--slices", help="N or START:STOP[:STEP], from 0 and without STOP. [all]")
@click.option("--maps", type=PATH, help="Your own coil maps, in place of ESPIRiT's.")
@click.option("--mask", type=PATH, help="Your own mask: samples where it is 0 are ignored.")
@click.option("--noise", type=float, help="Per real component, in the data's units. [estimated]")
@click.option("--coils", default=12, help="Compress to at most this many coils. [12]")
@click.option("--sets", type=int, help="1 or 2 sets of maps. [2 if the body folds over]")
@solving_options("mri")
@click.option(
    "--undersample",
    type=click.Choice(["uniform", "random", "fastmri-random", "fastmri-equispaced"]),
    help="Undersample a full scan with this mask, and score the result.",
)
@click.option("--rate", default=4, help="That mask's acceleration. [4]")
@click.option("--centre-fraction", type=float, help="Its fully sampled share of the lines.")
def mri(scan: Path, output: Path, format: str | None, **settings: Any) -> None:
    """Reconstruct a raw scan, or a folder of them.

    SCAN is a fastMRI, ISMRMRD, BART, MATLAB or NumPy file, zero where unmeasured. A folder that was
    interrupted continues when the command is repeated.
    """
    use_compilation_cache()
    from sharpjax.jobs.options import Options
    from sharpjax.jobs.record import is_done
    from sharpjax.jobs.report import Report
    from sharpjax.jobs.scan import run_scan

    chosen = Options(**settings)

    def job(source: Path, target: Path) -> None:
        run_scan(source, target, chosen, Report(_say), progress=True)
        _say(f"wrote {target}")

    def resume(source: Path, target: Path) -> None:
        done = is_done(target, source, chosen)
        _say(f"{source.name}: already done" if done else source.name)
        if not done:
            job(source, target)

    if scan.is_dir():
        for_each(_scans_in(scan, output), output, f".{format or 'h5'}", resume)
    elif format and not output.name.lower().endswith(format):
        raise SharpjaxError(f"--format is for folders. For one scan, end its output in .{format}.")
    else:
        job(scan, output)


@click.command()
@click.argument("file", type=PATH)
@reading_options("--domain")
def info(file: Path, **settings: Any) -> None:
    """Say what is understood of a scan, without reconstructing it."""
    use_compilation_cache()
    from sharpjax.jobs.options import Options
    from sharpjax.jobs.report import Report
    from sharpjax.jobs.volume import Volume

    Volume(file, Options(**settings), Report(_say))


def _scans_in(folder: Path, output: Path) -> list[Path]:
    from sharpjax.files.formats import SUFFIXES, identify

    scans = []
    for path in folder_contents(folder, output):
        known = path.suffix.lower() in SUFFIXES
        with contextlib.suppress(OSError):
            known = known or identify(path) is not None
        if known:
            scans.append(path)
        elif path.suffix.lower() != ".hdr":
            _say(f"{path.name}: skipped, not a scan")
    if not scans:
        raise SharpjaxError(f"There are no scans in {folder}. Name a folder that holds them.")
    return scans
