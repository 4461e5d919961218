"""The `sharpjax` command."""

import os
from pathlib import Path
from typing import Any

import click

from sharpjax.cli.photo import deblur, upscale
from sharpjax.cli.process import prepare_to_solve
from sharpjax.cli.scan import info, mri
from sharpjax.cli.train import train, tune
from sharpjax.errors import SharpjaxError
from sharpjax.version import __version__


class Commands(click.Group):
    """Shows deliberate errors as one message, without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SharpjaxError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Reconstruct MRI scans and photographs with stochastic deep restoration priors."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="sharpjax-demo.png",
    show_default=True,
)
def demo(output: Path) -> None:
    """Reconstruct a head scan and a photograph, and save a figure."""
    prepare_to_solve()
    from sharpjax.jobs import demo

    demo.demo(output, click.echo)


for command in (demo, mri, info, upscale, deblur, train, tune):
    main.add_command(command)
