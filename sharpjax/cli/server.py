"""`sharpjax serve` and `sharpjax send`."""

import logging
from pathlib import Path

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax.cli.common import PATH
from sharpjax.cli.process import prepare_to_solve

PORT = click.option("--port", type=click.IntRange(0, 65535), default=9002, help="[9002]")


@click.command()
@PORT
@click.option("--host", default="127.0.0.1", help="The protocol has no authentication. [127.0.0.1]")
@click.option("--clients", type=click.IntRange(1), default=8, help="The most at once. [8]")
@click.option(
    "--idle",
    type=click.FloatRange(0.1, 1e6),
    default=120,
    help="A client's longest silence, in seconds. [120]",
)
@click.option(
    "--scan-size", type=click.FloatRange(1e-6), default=2, help="The largest scan, in GiB. [2]"
)
def serve(port: int, host: str, clients: int, idle: float, scan_size: float) -> None:
    """Reconstruct scans that arrive by ISMRMRD's streaming protocol (MRD)."""
    if not host:
        raise SharpjaxError("`host` is empty. Give 0.0.0.0 to listen on every address.")
    prepare_to_solve()
    from sharpjax._runtime import compiler
    from sharpjax.jobs.server import serving

    compiler.compile_for_good()
    serving.log.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    serving.log.setLevel(logging.INFO)
    serving.serve(host, port, serving.Limits(clients, idle, scan_size * 2**30))


@click.command()
@click.argument("scan", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="Ends in .mrd or .h5.")
@PORT
@click.option("--host", default="127.0.0.1", help="[127.0.0.1]")
@click.option("--config", default="default", help="fast, default or best; or settings in JSON.")
def send(scan: Path, output: Path, port: int, host: str, config: str) -> None:
    """Stream an ISMRMRD file to a server, as a scanner would, and save its images."""
    from sharpjax.jobs.server import sending

    sending.send(scan, output, (host, port), config, click.echo)
