"""The `sharpjax` command."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.version import __version__
from sharpjax.cli.denoise import denoise
from sharpjax.cli.photo import deblur, upscale
from sharpjax.cli.process import prepare_to_solve
from sharpjax.cli.scan import info, mri
from sharpjax.cli.server import send, serve
from sharpjax.cli.train import train, tune
from sharpjax.cli.wording import with_flags


def _plain_errors(command: click.Command) -> click.Command:
    """Show the command's deliberate errors as one message in its own terms, with no traceback."""

    def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            try:
                return function(*arguments, **options)
            except SharpjaxError as error:
                raise click.ClickException(with_flags(str(error))) from error

        return call

    parts: list[click.Command | click.Parameter] = [command, *command.params]
    for part in parts:
        part.callback = part.callback and guarded(part.callback)
    return command


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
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


for command in (demo, mri, info, denoise, serve, send, upscale, deblur, train, tune):
    main.add_command(_plain_errors(command))
