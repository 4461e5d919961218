"""Find, describe and load trained priors."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import jax

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.blur import BlurFamily
from sharpjax.families.mask import MaskFamily
from sharpjax.priors import checkpoint
from sharpjax.priors.forms import assemble
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks import catalogue
from sharpjax.priors.networks.weights import with_weights

SHIPPED = Path(__file__).parents[1] / "weights"
FAMILIES: dict[str, Any] = {"mask": MaskFamily, "blur": BlurFamily}


def load_prior(name: str | os.PathLike[str]) -> NetworkPrior:
    """Load "mri", "mri-large", "mri-self", "photo", a checkpoint, or a training run's newest."""
    folder = locate(name)
    description = checkpoint.read_description(folder)
    try:
        prior = _outline(description)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise checkpoint.damaged(folder, error) from error
    weights = jax.device_put(checkpoint.read_arrays(folder, "weights"))
    return dataclasses.replace(prior, network=with_weights(prior.network, weights))


def locate(name: str | os.PathLike[str]) -> Path:
    """The checkpoint folder that `load_prior(name)` reads."""
    shipped = sorted(path.parent.name for path in SHIPPED.glob(f"*/{checkpoint.DESCRIPTION}"))
    if isinstance(name, str) and name in shipped:
        return SHIPPED / name
    folder = Path(name)
    if (folder / checkpoint.DESCRIPTION).exists():
        return folder
    if saved := checkpoints(folder):
        return saved[-1]
    raise SharpjaxError(
        f"There is no prior at {os.fspath(name)!r}. Name one of {', '.join(shipped)}, or a "
        "folder written by `sharpjax train`."
    )


def checkpoints(run: Path) -> list[Path]:
    """The checkpoints of a training run, oldest first."""
    return sorted(run.glob("step-" + "[0-9]" * 9))


def describe(prior: NetworkPrior) -> dict[str, Any]:
    """Everything about a prior but its weights, ready for JSON."""
    kind = next(name for name, cls in FAMILIES.items() if isinstance(prior.family, cls))
    return {
        "form": prior.form,
        "network": catalogue.describe(prior.network),
        "noise": {"kind": "white, added to H x", "levels": prior.levels},
        "defaults": {solver: prior.defaults(solver) for solver, _, _ in prior.tuning},
        "family": {"kind": kind, **vars(prior.family)},
    }


def _outline(description: dict[str, Any]) -> NetworkPrior:
    """The prior described, with shapes in place of weights."""
    fields: dict[str, Any] = dict(
        description["family"], alphas=tuple(description["family"]["alphas"])
    )
    family = FAMILIES[fields.pop("kind")](**fields)
    form, sizes = description["form"], description["network"]
    tuning = tuple(
        (solver, setting, value + 0)
        for solver, settings in description["defaults"].items()
        for setting, value in settings.items()
    )
    low, high = description["noise"]["levels"]
    return jax.eval_shape(lambda: assemble(form, family, sizes, (low, high), tuning))
