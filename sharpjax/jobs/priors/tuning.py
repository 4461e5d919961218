"""Tune a stored prior on the user's files."""

from collections.abc import Callable
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import refuse_overwrite
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.priors import checkpoint, store
from sharpjax.priors.description import describe
from sharpjax.priors.networks.weights import weights_of
from sharpjax.solvers.choice import named_solver
from sharpjax.solvers.constants import in_full
from sharpjax.training.domain import Data
from sharpjax.training.tuning import tune


def tune_prior(
    name: str,
    data: Data,
    images: int,
    method: str,
    steps: int | None,
    output: Path | None,
    say: Callable[[str], None],
) -> None:
    """Search, and save the result in a new folder."""
    folder, prior = store.locate(name), store.load_network(name)
    solver = named_solver(method, steps, prior)
    output = output or Path(f"{Path(name)}-tuned")
    if output.exists():
        raise SharpjaxError(f"{output} exists already. Name a new folder.")
    refuse_overwrite([output], [])
    problems = DOMAINS[prior.domain].cases(data, images)
    blind = sum(case.judge is not None for case in problems)
    say(f"{len(problems) - blind} images scored by PSNR, and {blind} on held-out k-space")
    tuned = tune(prior, problems, solver)
    say(f"step {tuned.step_size:g}, strength {tuned.strength:g}")
    say(f"score {tuned.after:.2f} dB, from {tuned.before:.2f} dB")
    found = {"step_size": tuned.step_size, "strength": tuned.strength}
    new = describe(in_full(prior.with_defaults(solver.name, found)))
    description = checkpoint.read_description(folder) | new
    checkpoint.write(output, description, {"weights": weights_of(prior.network)})
    say(f"wrote {output}")
