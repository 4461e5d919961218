"""The flags that say where a scan's samples lie, and how its frames are solved."""

import click

from sharpjax.cli.common import PATH, options

sampling_options = options(
    click.option(
        "--trajectory", type=PATH, help="Where the samples lie: an array, or a Pulseq .seq file."
    ),
    click.option("--trajectory-variable", help="Which array of that file to read."),
    click.option(
        "--trajectory-units",
        type=click.Choice(["pixel", "fov", "radian", "metre", "edge"]),
        help="Cycles per pixel, cycles per field of view, radians per pixel, cycles per metre, "
        "or any units in which its farthest point is the edge of k-space. [by its reach]",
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
        default=None,
        help="Solve the frames of a series, or the planes of a volume, together. "
        "[on, except for the repetitions of EPI]",
    ),
    click.option("--basis", type=PATH, help="Solve in the span of this array (frame, component)."),
    click.option("--field-map", type=PATH, help="Off-resonance in hertz, laid out as a result."),
    click.option("--dwell", type=float, help="Microseconds between samples. [from the file]"),
    click.option(
        "--fov-shift",
        type=click.Choice(["apply", "skip"]),
        help="Whether to move an off-centre spiral's view; skip if its sequence did.",
    ),
)
