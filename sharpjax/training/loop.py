"""The training loop, which saves as it goes and resumes where it stopped."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import jax
import jax.numpy as jnp
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.io.atomic import discard_drafts
from sharpjax.priors import store
from sharpjax.priors.network import NetworkPrior
from sharpjax.training.batches import batches
from sharpjax.training.domain import Course, Domain
from sharpjax.training.logbook import Logbook
from sharpjax.training.optimiser import learning_rate
from sharpjax.training.settings import Settings
from sharpjax.training.state import resume, save, trained, untrained
from sharpjax.training.update import make_update
from sharpjax.training.validation import Case


def train(
    settings: Settings,
    domain: Domain,
    course: Course,
    run: Path,
    start: NetworkPrior | None = None,
    validation: Sequence[Case] = (),
    save_every: int = 500,
    workers: int | None = None,
    origin: object = None,
) -> Path:
    """Train in the folder `run`, from its newest checkpoint or else `start`; return the last.

    Each step's data and noise depend on the seed and the step alone, so a resumed run reaches the
    same weights as an unbroken one: bit for bit on a CPU. `origin` is noted in each checkpoint.
    """
    try:
        run.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SharpjaxError(f"Cannot make {run}: {error.strerror}. Name another folder.") from error
    # A run goes on with the family and the solver settings that it was begun with.
    prior = (
        store.load_network(run) if store.checkpoints(run) else start or untrained(settings, domain)
    )
    done, state = resume(run, settings, prior)
    state, prior = devices.replicated(state), jax.eval_shape(lambda: prior)
    update = make_update(prior, settings, domain)
    if devices.leads():
        discard_drafts(run)
    devices.meet("start")

    def current() -> NetworkPrior:
        return trained(prior, jax.tree.map(jnp.asarray, devices.on_host(state.average)))

    quiet = None if devices.leads() else True
    bar = tqdm(None, "training", settings.steps, initial=done, unit="step", disable=quiet)
    with bar, Logbook(run, done, validation, bar.write) as logbook:
        for first, end in itertools.pairwise([*settings.stages, settings.steps]):
            if not (steps := range(max(first, done), end)):
                continue
            stream = batches(course(first, current()), settings, steps, workers)
            for step, batch in zip(steps, stream, strict=True):
                rate = learning_rate(settings, step)
                state, loss = update(state, batch, step, rate)
                if not math.isfinite(loss := float(loss)):
                    raise SharpjaxError(
                        f"The loss became {loss} at step {step + 1}; earlier checkpoints in "
                        f"{run} are kept. Train again with a lower `learning_rate`."
                    )
                logbook.step(step + 1, loss, rate)
                bar.update()
                if (step + 1) % save_every == 0 or step + 1 == end:
                    if devices.leads():
                        score, held = logbook.validated(step + 1, current()), devices.on_host(state)
                        save(run, prior, settings, step + 1, held, validation=score, origin=origin)
                        logbook.saved(step + 1, score)
                    devices.meet("saved")
    return store.checkpoints(run)[-1]
