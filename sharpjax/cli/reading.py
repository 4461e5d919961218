"""The flags that say how a scan's file is to be read."""

import click

from sharpjax.cli.common import (
    PATH,
    Decorator,
    options,
)

FORMATS = ("png", "cfl", "npy", "mat", "h5", "nii", "nii.gz")


def reading_options(domain: str) -> Decorator:
    """What a scan's file cannot say. `domain` names the flag for coil images."""
    return options(
        click.option("--variable", help="Which array of a MATLAB, HDF5 or .npz file to read."),
        click.option("--coil-axis", type=int, help="Which axis of an array is the coil, from 0."),
        click.option(
            domain, type=click.Choice(["kspace", "image"]), help="Say image for coil images."
        ),
    )


source_options = options(
    click.option("--slices", help="N or START:STOP[:STEP], from 0 and without STOP. [all]"),
    click.option("--maps", type=PATH, help="Your own coil maps, in place of ESPIRiT's."),
    click.option("--mask", type=PATH, help="Your own mask: samples where it is 0 are ignored."),
)

study_options = options(
    click.option(
        "--undersample",
        type=click.Choice(["uniform", "random", "fastmri-random", "fastmri-equispaced"]),
        help="Undersample a full scan with this mask, and score the result.",
    ),
    click.option("--rate", default=4, help="That mask's acceleration. [4]"),
    click.option("--centre-fraction", type=float, help="Its fully sampled share of the lines."),
)
