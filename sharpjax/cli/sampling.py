"""The flags that say where a scan's samples lie, and how its frames are solved."""

import click

from sharpjax.cli.common import PATH, options

sampling_options = options(
    click.option("--trajectory", type=PATH, help="Where a radial or spiral scan's samples lie."),
    click.option("--trajectory-variable", help="Which array of that file to read."),
    click.option(
        "--trajectory-units",
        type=click.Choice(["pixel", "fov", "radian", "edge"]),
        help="Cycles per pixel, cycles per field of view, radians per pixel, or any units in which "
        "its farthest point is the edge of k-space. [by its reach]",
    ),
    click.option("--matrix", type=int, help="The side of such a scan's image. [by the trajectory]"),
    click.option(
        "--gradient-delay/--no-gradient-delay",
        default=True,
        help="Estimate and correct a radial scan's gradient delay. [on]",
    ),
    click.option("--frame-spokes", type=int, help="Cut a continuous scan into frames this long."),
    click.option(
        "--coupling/--no-coupling",
        default=True,
        help="Solve frames together where that predicts held-out samples better. [on]",
    ),
)
