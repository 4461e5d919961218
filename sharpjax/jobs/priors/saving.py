"""Write a prior that is in memory to a folder."""

import os
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.priors import checkpoint
from sharpjax.priors.base import Prior
from sharpjax.priors.description import describe, describe_family
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.weights import weights_of
from sharpjax.priors.store import EXACT
from sharpjax.solvers.constants import in_full


def save_prior(prior: Prior, folder: str | os.PathLike[str]) -> None:
    """Write a trained or an exact prior to a new folder, which `load_prior` and `prior=` take.

    The folder appears whole or not at all, and holds no code. A trained prior is stored with
    every constant of its solvers.

    >>> import tempfile, sharpjax
    >>> prior = sharpjax.load_prior("mri").with_defaults("fast", {"strength": 1.5})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sharpjax.save_prior(prior, f"{folder}/smoother")
    ...     sharpjax.load_prior(f"{folder}/smoother").defaults("fast")["strength"]
    1.5
    """
    target = Path(folder)
    exact: dict[type, str] = {kind: form for form, kind in EXACT.items()}
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise SharpjaxError(f"{target} exists already. Name a new folder, or delete that one.")
    if isinstance(prior, NetworkPrior):
        checkpoint.write(target, describe(in_full(prior)), {"weights": weights_of(prior.network)})
    elif type(prior) in exact:
        arrays = {name: value for name, value in vars(prior).items() if name != "family"}
        description = {"form": exact[type(prior)], "family": describe_family(prior.family)}
        checkpoint.write(target, description, {"weights": arrays})
    else:
        raise SharpjaxError(
            f"A {type(prior).__name__} is code, which a folder cannot hold. Save a prior that came "
            "from load_prior, or an exact one; for your own, store jax.tree.leaves(prior)."
        )
