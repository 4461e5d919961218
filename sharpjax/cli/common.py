"""What the commands share."""

import collections
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from sharpjax._core.errors import SharpjaxError
from sharpjax.cli.wording import with_flags
from sharpjax.jobs.quality import MOST_STEPS, QUALITIES
from sharpjax.solvers.names import METHODS

PATH = click.Path(path_type=Path, readable=False)
Decorator = Callable[[Any], Any]


def options(*decorators: Decorator) -> Decorator:
    """Several click options as one decorator."""

    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def solving_options(prior: str) -> Decorator:
    """The options of every command that solves."""
    return options(
        click.option("--strength", default=1.0, help="Above 1 is smoother, below 1 sharper. [1]"),
        click.option(
            "--quality",
            type=click.Choice(list(QUALITIES)),
            default="default",
            help="Trade time for quality. [default]",
        ),
        click.option("--prior", help=f"A shipped prior or a checkpoint. [{prior}]"),
        click.option(
            "--method",
            "--solver",
            "solver",
            type=click.Choice(METHODS),
            metavar="NAME",
            default="fast",
            help="fast or sharp: the fast form of ShaRP, or the paper's Algorithm 1. Or a "
            f"baseline: {', '.join(METHODS[2:])}. [fast]",
        ),
        click.option(
            "--steps", type=click.IntRange(1, MOST_STEPS), help="Solver steps, if not the default."
        ),
        click.option("--seed", type=click.IntRange(0, 2**31 - 1), default=0, help="[0]"),
    )


host_options = options(
    click.option("--distributed", is_flag=True, help="Join the hosts of a TPU, Slurm or MPI job."),
    click.option("--coordinator", metavar="HOST:PORT", help="Or say where process 0 listens,"),
    click.option("--processes", type=click.IntRange(1), help="how many processes there are,"),
    click.option("--process-id", type=click.IntRange(0), help="and which this is, from 0."),
)


def join_hosts(settings: dict[str, Any]) -> None:
    """Take `host_options` out of `settings`, and start `jax.distributed` if they ask for it."""
    automatic = settings.pop("distributed")
    address, count, number = map(settings.pop, ("coordinator", "processes", "process_id"))
    named = [value is not None for value in (address, count, number)]
    if not automatic and not any(named):
        return
    if any(named) and not (all(named) and number < count):
        raise SharpjaxError(
            "Give --coordinator, --processes and a --process-id below that count, all three."
        )
    import jax

    try:
        detection = "deactivate" if address else None
        jax.distributed.initialize(
            address,
            count,
            number,
            cluster_detection_method=detection,
            coordinator_bind_address=address,
        )
    except (ValueError, RuntimeError) as error:
        raise SharpjaxError(
            f"Cannot join the other hosts ({error}). Check --coordinator, --processes and "
            "--process-id."
        ) from error
    if automatic and _alone_on_host() and "JAX_LOCAL_DEVICE_IDS" not in os.environ:
        # JAX expects a process for each GPU, and would leave this one only the first.
        for platform in ("cuda", "rocm"):
            jax.config.update(f"jax_{platform}_visible_devices", "all")


def _alone_on_host() -> bool:
    """Whether Open MPI or Slurm started one process for each host."""
    if local := os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE"):
        return local == "1"
    return os.environ.get("SLURM_NTASKS", "") == os.environ.get("SLURM_STEP_NUM_NODES")


def folder_contents(source: Path, output: Path, skip: Callable[[Path, str], None]) -> list[Path]:
    """The visible files of `source`, if `output` can take results. Subfolders are named."""
    if output.exists() and (not output.is_dir() or output.samefile(source)):
        raise SharpjaxError(f"{source} is a folder, so -o must name another folder, not {output}.")
    visible = sorted(p for p in source.iterdir() if not p.name.startswith("."))
    for path in visible:
        if path.is_dir() and not (output.exists() and output.samefile(path)):
            skip(path, "a folder. Name it as the input to have it done.")
    return [path for path in visible if path.is_file()]


def for_each(
    sources: Sequence[Path], output: Path, suffix: str, job: Callable[[Path, Path], None]
) -> None:
    """Run `job` on each file into the folder `output`. A bad file is named and the rest go on."""
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SharpjaxError(f"Cannot make {output}: {error.strerror}. Name another.") from error
    stems, failed = _stems(sources), []
    for source in sources:
        try:
            job(source, output / (stems[source] + suffix))
        except SharpjaxError as error:
            click.echo(f"Error: {source.name}: {with_flags(str(error))}", err=True)
            failed.append(source.name)
    if failed:
        raise SharpjaxError(f"{len(failed)} of {len(sources)} files failed: {', '.join(failed)}.")


def _stems(sources: Sequence[Path]) -> dict[Path, str]:
    """Files whose results would collide keep their suffix, and at last get a number too."""
    stems = {source: source.stem for source in sources}
    for attempt in range(4):
        counts = collections.Counter(stem.casefold() for stem in stems.values())
        for number, source in enumerate(sources):
            if counts[stems[source].casefold()] > 1:
                stems[source] = source.name + f"-{number}" * (attempt > 1)
    return stems
