"""`sharpjax denoise`."""

from pathlib import Path

import click

from sharpjax.cli.common import PATH
from sharpjax.cli.process import prepare_to_solve

POSITIVE = click.FloatRange(0, 1e30, min_open=True)


@click.command()
@click.argument("images", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="A NIfTI file, or a new folder.")
@click.option("--noise", type=POSITIVE, help="Per real component, in the images' units. [found]")
@click.option("--strength", type=POSITIVE, default=1.0, help="Above 1 is smoother. [1]")
@click.option("--prior", default="mri", help="A shipped prior or a checkpoint. [mri]")
def denoise(images: Path, output: Path, noise: float | None, strength: float, prior: str) -> None:
    """Denoise MR images, and remove the Rician bias of magnitudes.

    IMAGES is a NIfTI file, of magnitudes or complex and with 2 to 4 axes, or DICOM: a file or a
    folder. The geometry and the series are kept.
    """
    prepare_to_solve()
    from sharpjax.jobs import denoise
    from sharpjax.priors.store import load_prior

    denoise.denoise(images, output, load_prior(prior), noise, strength, click.echo)
