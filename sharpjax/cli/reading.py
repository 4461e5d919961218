"""The flags that say how a scan's file is to be read."""

import click

from sharpjax.cli.common import (
    PATH,
    Decorator,
    options,
)

FORMATS = ("png", "cfl", "npy", "mat", "h5", "nii", "nii.gz", "dcm", "mrd", "gif")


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
    click.option(
        "--axes",
        metavar="NAMES",
        help="Name a bare array's axes, as in echo,coil,readout,phase. Also: slice, time, "
        "repetition, partition, average, complex.",
    ),
    click.option("--measurement", type=int, help="Which of a raw file's, from 1. [the last]"),
    click.option(
        "--alternating",
        metavar="NAMES",
        help="Axes along which samples alternate in sign, as in phase,partition; or none.",
    ),
    click.option("--slices", help="N or START:STOP[:STEP], from 0 and without STOP. [all]"),
    click.option("--maps", type=PATH, help="Your own coil maps, in place of ESPIRiT's."),
    click.option("--calibration", type=PATH, help="A scan from which to estimate the maps."),
    click.option("--mask", type=PATH, help="Your own mask: samples where it is 0 are ignored."),
    click.option(
        "--voxel",
        metavar="X,Y,Z",
        help="Millimetres along readout, phase and slice, for a file without geometry.",
    ),
)

writing_options = options(
    click.option(
        "--phase", is_flag=True, help="Write the phase too, where a format holds magnitudes."
    ),
    click.option(
        "--copy-patient",
        is_flag=True,
        help="Copy the patient's name, ID, birth date, sex and study into DICOM output.",
    ),
)

study_options = options(
    click.option(
        "--undersample",
        type=click.Choice(["uniform", "random", "fastmri-random", "fastmri-equispaced", "poisson"]),
        help="Undersample a full scan with this mask, and score the result.",
    ),
    click.option("--rate", default=4.0, help="That mask's acceleration, whole or not. [4]"),
    click.option("--centre-fraction", type=float, help="Its fully sampled share of the lines."),
    click.option(
        "--undersample-axis",
        type=click.Choice(["columns", "rows"]),
        default="columns",
        help="Which of the two it leaves out. [columns]",
    ),
    click.option("--reference", type=PATH, help="Score against these images, or this full scan."),
)
