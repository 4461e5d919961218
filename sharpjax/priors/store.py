"""Find and load priors."""

import dataclasses
import os
from pathlib import Path

import jax

from sharpjax._core.errors import SharpjaxError
from sharpjax.priors import checkpoint
from sharpjax.priors.base import Prior
from sharpjax.priors.description import described, described_family
from sharpjax.priors.exact import GaussianMixturePrior, GaussianPrior
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.weights import with_weights

SHIPPED = Path(__file__).parents[1] / "weights"
EXACT = {"gaussian": GaussianPrior, "gaussian-mixture": GaussianMixturePrior}


def load_prior(name: str | os.PathLike[str], network: object = None) -> Prior:
    """Load "mri", "mri-self", "photo", a saved prior, or a training run's newest.

    A folder holds no code, so a prior with a network of your own needs that `network` again.

    >>> import sharpjax
    >>> sharpjax.load_prior("mri").domain
    'mri'
    """
    folder = locate(name)
    description = checkpoint.read_description(folder)
    if description.get("network") == {"kind": "own"}:
        if network is None:
            raise SharpjaxError(
                f"{folder} holds the weights of a network of your own. Load it in Python, with "
                "load_prior(folder, network=...) and the network that it was trained with."
            )
        description["network"] = {"kind": "own", "module": network}
    arrays = jax.device_put(checkpoint.read_arrays(folder, "weights"))
    try:
        if description["form"] in EXACT:
            family = described_family(description["family"])
            return EXACT[description["form"]](**arrays, family=family)
        prior = jax.eval_shape(lambda: described(description))
    except SharpjaxError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise checkpoint.damaged(folder, error) from error
    return dataclasses.replace(prior, network=with_weights(prior.network, arrays))


def load_network(name: str | os.PathLike[str]) -> NetworkPrior:
    """`load_prior`, for a prior that is to be trained or tuned."""
    if not isinstance(prior := load_prior(name), NetworkPrior):
        raise SharpjaxError(f"{os.fspath(name)} holds no network. Name a trained prior.")
    return prior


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
        "folder written by `sharpjax train` or save_prior."
    )


def checkpoints(run: Path) -> list[Path]:
    """The checkpoints of a training run, oldest first."""
    return sorted(run.glob("step-" + "[0-9]" * 9))
