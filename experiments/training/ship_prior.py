"""Copy a training run's newest weights, and all that it says of itself, into the package.

python -m experiments.training.ship_prior RUN NAME [SOLVER.SETTING=VALUE ...]

For example, `fast.tolerance=0.05 fast.cg_steps=none` sets one default and drops another. If RUN is
NAME, only the description is renewed. An absolute NAME is a folder outside the package.
"""

import dataclasses
import json
import sys
import tempfile
from pathlib import Path

from sharpjax import SharpjaxError
from sharpjax.io.atomic import discard_folder
from sharpjax.priors import checkpoint, store
from sharpjax.priors.description import describe
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.choice import SOLVERS
from sharpjax.solvers.constants import in_full

SMOKE = ("mri-self {out}/copy fast.coupling=0.9 fast.cg_steps=none",)


def overridden(prior: NetworkPrior, override: str) -> NetworkPrior:
    name, _, text = override.partition("=")
    solver, _, setting = name.partition(".")
    if solver not in SOLVERS or not text:
        raise SystemExit(f"Cannot read {override}: write it as fast.tolerance=0.05.")
    if text.lower() == "none":
        kept = tuple(entry for entry in prior.tuning if entry[:2] != (solver, setting))
        return dataclasses.replace(prior, tuning=kept)
    try:
        return prior.with_defaults(solver, {setting: json.loads(text.lower())})
    except SharpjaxError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    run, name, *overrides = sys.argv[1:]
    source, target = store.locate(run), store.SHIPPED / name
    prior = store.load_network(source)
    for override in overrides:
        prior = overridden(prior, override)
    description = checkpoint.read_description(source) | describe(in_full(prior))
    if source.resolve() == target.resolve():
        checkpoint.rewrite_description(target, description)
    else:
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            weights = checkpoint.read_arrays(source, "weights")
            checkpoint.write(Path(scratch, "new"), description, {"weights": weights})
            if (target / checkpoint.DESCRIPTION).exists():
                discard_folder(target)
            Path(scratch, "new").rename(target)
    print(f"wrote {target}")
