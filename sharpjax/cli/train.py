"""`sharpjax train` and `sharpjax tune`."""

from pathlib import Path
from typing import Any

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax.cli.common import PATH, host_options, join_hosts
from sharpjax.cli.config import read_config
from sharpjax.cli.process import hush_late_writes
from sharpjax.cli.reading import reading_options
from sharpjax.solvers.names import ITERATIVE
from sharpjax.training.settings import CHOICES

AXES = click.option("--axes", help="The names of a bare array's axes, as for `sharpjax mri`.")


def _counts(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else tuple(int(word) for word in text.split(","))
    except ValueError:
        raise click.BadParameter("give whole numbers with commas, such as 64,96,128") from None


def _choice(name: str, help: str) -> Any:
    return click.option(f"--{name}", type=click.Choice(CHOICES[name]), help=help)


@click.command()
@click.argument("domain", type=click.Choice(CHOICES["domain"]))
@click.argument("data")
@click.option("-o", "--output", type=PATH, required=True, help="The run's folder.")
@click.option(
    "--config",
    type=PATH,
    is_eager=True,
    expose_value=False,
    callback=read_config,
    help="A TOML file of these options. Flags override it.",
)
@click.option("--pairs", type=PATH, help="No references: a second measurement of each scan.")
@click.option("--split", is_flag=True, help="No references: split each scan's samples.")
@click.option("--rounds", type=int, help="For those two: 0 is the paper's Algorithm 3. [3]")
@click.option("--start", help="Fine-tune this prior, or ADM weights in a .safetensors file.")
@click.option(
    "--through-solver/--no-through-solver",
    default=None,
    help="Learn to reconstruct, on problems drawn at random, as well as to restore. "
    "[as the start did; else on for the unet, given references]",
)
@click.option("--unroll", type=int, help="The solver's steps that the gradient passes. [6]")
@click.option("--longest", type=int, help="The most steps of a run, with those before. [24]")
@click.option("--validation", help="Data like DATA, scored and pictured at each save.")
@click.option("--photos", help="For mri: photographs to mix in, as 15% of the data.")
@reading_options("--data-domain")
@AXES
@click.option("--steps", type=int, help="Steps in all. [18000]")
@click.option("--batch", type=int, help="Examples a step, over all devices. [2]")
@click.option("--patch", type=(int, int), help="Their rows and columns. [mri 32 160, photo 64 64]")
@_choice("network", "A small U-Net; an ADM preset; or an end-to-end baseline. [unet]")
@_choice("form", "Whether it uses H, sees only s, alpha and sigma, or only denoises. [informed]")
@_choice("masks", "For mri: masks from 3x to 8x, or the paper's eight. [mixed]")
@click.option(
    "--widths", callback=_counts, help="The unet's channels at each level. [as the shipped prior]"
)
@click.option("--blocks", callback=_counts, help="And its blocks. [the same]")
@click.option("--levels", type=(float, float), help="Lowest and highest noise level. [the same]")
@_choice("optimiser", "[muon]")
@click.option("--learning-rate", type=float, help="Its peak. [0.0025]")
@click.option("--ema", type=float, help="The decay of the weights' moving average. [0.997]")
@_choice("precision", "Of the network's activations; weights stay float32. [float32]")
@click.option("--accumulate", type=int, help="Take each batch in this many parts. [1]")
@click.option("--remat/--no-remat", default=None, help="Recompute activations to save memory.")
@click.option("--seed", type=click.IntRange(0, 2**31 - 1), help="[0]")
@click.option("--save-every", type=click.IntRange(1), default=500, help="In steps. [500]")
@click.option(
    "--workers",
    type=click.IntRange(0),
    help="Processes that make the examples. [none on a CPU; else one for each spare core]",
)
@host_options
def train(
    data: str,
    output: Path,
    pairs: Path | None,
    split: bool,
    start: str | None,
    validation: str | None,
    photos: str | None,
    save_every: int,
    workers: int | None,
    **options: Any,
) -> None:
    """Train a prior. The same command resumes a run that was stopped.

    For mri, DATA is a folder of raw scans, or of NIfTI, DICOM or pictures. For photo, it is a
    folder of pictures or tfds:NAME[:SPLIT].
    """
    if pairs and split:
        raise SharpjaxError("--pairs and --split are two ways to do without references: give one.")
    join_hosts(options)
    hush_late_writes()
    from sharpjax._runtime import devices
    from sharpjax.jobs.priors.training import train_prior
    from sharpjax.training.domain import Data

    say = click.echo if devices.leads() else lambda line: None
    examples = Data(data, pairs, photos, _hints(options))
    given = {name: value for name, value in options.items() if value is not None}
    given["supervision"] = "pairs" if pairs else "split" if split else "references"
    if last := train_prior(given, examples, output, start, validation, save_every, say, workers):
        say(f"wrote {last}")


@click.command()
@click.argument("prior")
@click.argument("data")
@click.option("-o", "--output", type=PATH, help="A new folder for the tuned prior. [PRIOR-tuned]")
@click.option(
    "--method", "--solver", "solver", type=click.Choice(ITERATIVE), default="fast", help="[fast]"
)
@click.option("--steps", type=click.IntRange(1), help="Solver steps, if not the default.")
@click.option("--images", type=click.IntRange(1), default=10, help="How many to score on. [10]")
@reading_options("--data-domain")
@AXES
def tune(
    prior: str,
    data: str,
    output: Path | None,
    solver: str,
    steps: int | None,
    images: int,
    **options: Any,
) -> None:
    """Find a solver's best step size and strength, and save a new prior with them.

    DATA is validation data, of any kind that train takes. Undersampled scans are scored on samples
    that are held out of them.
    """
    from sharpjax.jobs.priors.tuning import tune_prior
    from sharpjax.training.domain import Data

    hush_late_writes()
    held = Data(data, hints=_hints(options))
    tune_prior(prior, held, images, solver, steps, output, click.echo)


def _hints(options: dict[str, Any]) -> Any:
    from sharpjax.io.scans.header import Hints

    named = {name: options.pop(name) for name in ("variable", "coil_axis", "axes")}
    return Hints(domain=options.pop("data_domain"), **named)
