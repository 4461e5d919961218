"""Train or fine-tune a prior on the user's files."""

import dataclasses
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import files_in
from sharpjax.io.guard import digest
from sharpjax.mri.training.domain import Scans
from sharpjax.photo.domain import Photographs
from sharpjax.priors import checkpoint, store
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks import catalogue
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.adm_import import import_adm
from sharpjax.solvers.choice import settles
from sharpjax.training import loop
from sharpjax.training.domain import Data, Domain
from sharpjax.training.settings import Settings, defaults
from sharpjax.training.state import best, check_unchanged, noted, recorded, untrained
from sharpjax.training.validation import validate

DOMAINS: dict[str, Domain] = {"mri": Scans(), "photo": Photographs()}
FINE_TUNING = {"steps": 2000, "learning_rate": 3e-4}
SHIPPED_KIND = {"network": "unet", "form": "informed", "supervision": "references"}
VALIDATION_IMAGES = 6


def train_prior(
    given: dict[str, Any],
    data: Data,
    run: Path,
    start: str | None,
    validation: str | None,
    save_every: int,
    say: Callable[[str], None],
    workers: int | None = None,
) -> Path | None:
    """Train in the folder `run` with the `given` settings. It returns any last checkpoint."""
    imported = start is not None and start.endswith(".safetensors")
    settings, domain = settle(given, run, None if imported else start), DOMAINS[given["domain"]]
    domain.check(settings)
    origin = _origin(data, start)
    if saved := store.checkpoints(run):
        step, earlier = recorded(saved[-1])
        check_unchanged(run, earlier, settings)
        before, finished = noted(saved[-1], "origin") or {}, step >= settings.steps
        if finished and before == origin:
            say(f"{run} has finished already. Give more steps to go on.")
            return None
        if finished or (start and before.get("start", origin["start"]) != origin["start"]):
            raise SharpjaxError(
                f"{run} holds a run that has finished, or that began elsewhere. Name a new folder "
                "for other data or another `start`, or give more `steps` to go on with it."
            )
    first = _starting_prior(settings, domain, start) if start else None
    tuning, held = first is not None and not imported, Data(validation or "", hints=data.hints)
    if tuning and not validation and domain.can_hold_out(data):
        data, held = data._replace(part="most"), data._replace(part="rest")
    course = domain.course(settings, data, run, tuning, say)
    cases = domain.cases(held, VALIDATION_IMAGES) if held.source else []
    try:
        last = loop.train(settings, domain, course, run, first, cases, save_every, workers, origin)
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and "of memory" not in str(error):
            raise
        raise SharpjaxError(
            f"A batch of {settings.batch} patches of {settings.patch[0]} x {settings.patch[1]} "
            "does not fit in memory. Lower `patch` or `batch`, or add `accumulate` or `remat`."
        ) from error
    if (top := best(run)) and top != last:
        say(f"the best on held-out images is {top}")
    if start and tuning and cases and (score := noted(last, "validation")) is not None:
        gain = score - validate(store.load_network(start), cases)[0]
        verdict = "beats" if gain > 0 else "does not beat"
        say(f"it {verdict} its start on {len(cases)} held-out images: {gain:+.2f} dB")
    return last


def _origin(data: Data, start: str | None) -> dict[str, str | None]:
    """It tells one command's data and start from another's, and names no folder."""
    files = [
        f
        for own in (data.source, data.pairs, data.photos)
        if own
        for f in files_in(Path(own), ("",))
    ]
    listing = repr([(file.name, file.stat().st_size) for file in files] or data.source)
    first = start and (Path(start) if start.endswith(".safetensors") else store.locate(start))
    return {
        "data": hashlib.sha256(listing.encode()).hexdigest(),
        "start": digest(first) if first and first.exists() else None,
    }


def settle(given: dict[str, Any], run: Path, start: str | None) -> Settings:
    """What the user gave; then what the run or the starting prior had; then the defaults."""
    if saved := store.checkpoints(run):
        return dataclasses.replace(recorded(saved[-1])[1], **given)
    chosen = (_inherited(start, given) if start else {}) | given
    plain = all(chosen.get(name, own) == own for name, own in SHIPPED_KIND.items())
    chosen.setdefault("through_solver", plain)
    return Settings(**_usual(chosen) | chosen)


def _usual(chosen: dict[str, Any]) -> dict[str, Any]:
    return DOMAINS[chosen["domain"]].usual(chosen) | defaults(chosen)


def _inherited(start: str, given: dict[str, Any]) -> dict[str, Any]:
    parent, folder = store.load_network(start), store.locate(start)
    sizes = catalogue.describe(parent.network)
    fixed: dict[str, Any] = {"domain": parent.domain, "form": parent.form}
    record = recorded(folder)[1] if "training" in checkpoint.read_description(folder) else None
    if sizes["kind"] == "unet":
        fixed |= {"network": "unet", "widths": sizes["widths"], "blocks": sizes["blocks"]}
    else:
        named = (name for name, preset in catalogue.PRESETS.items() if preset == sizes)
        fixed |= {"network": record.network if record else next(named)}
    for name, value in fixed.items():
        if given.get(name, value) != value:
            raise SharpjaxError(
                f"{start} has {name} = {value}, which fine-tuning cannot change to {given[name]}. "
                "Leave it as it is, or drop `start`."
            )
    rate = (record or Settings(**_usual(fixed) | fixed)).learning_rate
    slower = {"learning_rate": min(FINE_TUNING["learning_rate"], rate)}
    return (
        fixed
        | FINE_TUNING
        | slower
        | {"levels": parent.levels, "through_solver": settles(parent) and given.get("rounds") != 0}
    )


def _starting_prior(settings: Settings, domain: Domain, start: str) -> NetworkPrior:
    """A trained prior, or ADM weights from a safetensors file."""
    if not start.endswith(".safetensors"):
        return untrained(settings, domain, store.load_network(start))
    prior = untrained(settings, domain)
    if not isinstance(prior.network, ADM):
        raise SharpjaxError(f"{start} must hold an ADM U-Net: say which, with `network`.")
    network = import_adm(Path(start), prior.network)
    scaling = dataclasses.replace(prior.scaling, beta_max=domain.imported_beta_max)
    return dataclasses.replace(prior, network=network, scaling=scaling)
