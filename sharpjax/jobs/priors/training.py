"""Train or fine-tune a prior on the user's files."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from sharpjax._core.errors import SharpjaxError
from sharpjax.mri.training.domain import Scans
from sharpjax.photo.domain import Photographs
from sharpjax.priors import checkpoint, store
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks import catalogue
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.adm_import import import_adm
from sharpjax.training import loop
from sharpjax.training.domain import Data, Domain
from sharpjax.training.settings import Settings, defaults
from sharpjax.training.state import recorded, untrained

DOMAINS: dict[str, Domain] = {"mri": Scans(), "photo": Photographs()}
FINE_TUNING = {"steps": 2000, "learning_rate": 3e-4}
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
) -> Path:
    """Train in the folder `run` with the `given` settings, and return its last checkpoint."""
    imported = start is not None and start.endswith(".safetensors")
    settings, domain = settle(given, run, None if imported else start), DOMAINS[given["domain"]]
    domain.check(settings)
    first = _starting_prior(settings, domain, start) if start else None
    course = domain.course(settings, data, run, start is not None and not imported, say)
    held = Data(validation or "", hints=data.hints)
    cases = domain.cases(held, VALIDATION_IMAGES) if validation else []
    try:
        return loop.train(settings, domain, course, run, first, cases, save_every, workers)
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and "of memory" not in str(error):
            raise
        raise SharpjaxError(
            f"A batch of {settings.batch} patches of {settings.patch[0]} x {settings.patch[1]} "
            "does not fit in memory. Lower `patch` or `batch`, or add `accumulate` or `remat`."
        ) from error


def settle(given: dict[str, Any], run: Path, start: str | None) -> Settings:
    """What the user gave; then what the run or the starting prior had; then the defaults."""
    if saved := store.checkpoints(run):
        return dataclasses.replace(recorded(saved[-1])[1], **given)
    chosen = (_inherited(start, given) if start else {}) | given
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
    return fixed | FINE_TUNING | slower | {"levels": parent.levels}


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
