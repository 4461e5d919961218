"""`sharpjax train`."""

from pathlib import Path
from typing import Any

import click

from sharpjax.cli.common import PATH
from sharpjax.training.settings import Settings

PHOTO_DEFAULTS: dict[str, Any] = {"batch": 8, "patch": (64, 64), "blocks": (2, 1, 2)}


def _counts(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else tuple(int(word) for word in text.split(","))
    except ValueError:
        raise click.BadParameter("give whole numbers with commas, such as 64,96,128") from None


@click.command()
@click.argument("domain", type=click.Choice(["mri", "photo"]))
@click.argument("data", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The run's folder.")
@click.option("--photos", type=PATH, help="For mri: photographs to mix in, as 15% of the data.")
@click.option("--steps", type=int, help=f"Steps in all. [{Settings.steps}]")
@click.option("--batch", type=int, help="Examples a step. [mri 6, photo 8]")
@click.option("--patch", type=(int, int), help="Their rows and columns. [mri 48 160, photo 64 64]")
@click.option(
    "--form",
    type=click.Choice(["informed", "paper"]),
    help="Whether the network uses H, or sees only s, alpha and sigma. [informed]",
)
@click.option(
    "--masks",
    type=click.Choice(["mixed", "paper"]),
    help="For mri: masks from 3x to 8x, or the paper's eight. [mixed]",
)
@click.option("--widths", callback=_counts, help="Channels at each level. [64,96,128]")
@click.option("--blocks", callback=_counts, help="Blocks at each level. [mri 1,2,2, photo 2,1,2]")
@click.option("--levels", type=(float, float), help="Lowest and highest noise level. [0.003 0.2]")
@click.option("--optimiser", type=click.Choice(["muon", "adam"]), help="[muon]")
@click.option("--learning-rate", type=float, help=f"Its peak. [{Settings.learning_rate}]")
@click.option("--seed", type=int, help="[0]")
@click.option("--save-every", type=click.IntRange(1), default=500, help="In steps. [500]")
def train(
    domain: str, data: Path, output: Path, photos: Path | None, save_every: int, **options: Any
) -> None:
    """Train a prior on a folder of NIfTI volumes (mri) or pictures (photo).

    The same command resumes a run that was stopped.
    """
    from sharpjax.training import folders, loop, patches

    given = {name: value for name, value in options.items() if value is not None}
    settings = Settings(domain, **(PHOTO_DEFAULTS if domain == "photo" else {}) | given)
    sample: loop.Sampler
    if domain == "mri":
        extra = folders.read_photos(photos) if photos else []
        sample = scans = patches.ScanPatches(folders.read_slices(data), extra, settings.patch)
        click.echo(f"{len(scans.slices)} slices and {len(extra)} photographs")
    else:
        sample = pictures = patches.PhotoPatches(folders.read_photos(data), settings.patch)
        click.echo(f"{len(pictures.photos)} photographs")
    click.echo(f"wrote {loop.train(settings, sample, output, save_every)}")
