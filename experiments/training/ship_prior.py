"""Copy a training run's newest weights into the package, with the current solver defaults.

python -m experiments.training.ship_prior RUN NAME

If RUN is NAME, only the defaults are renewed.
"""

import dataclasses
import shutil
import sys

from sharpjax.priors import checkpoint, store
from sharpjax.priors.defaults import tuning

if __name__ == "__main__":
    run, name = sys.argv[1:]
    source, target = store.locate(run), store.SHIPPED / name
    record = checkpoint.read_description(source)["training"]
    prior = dataclasses.replace(store.load_prior(run), tuning=tuning(record["settings"]["domain"]))
    description = {"training": record} | store.describe(prior)
    if source == target:
        checkpoint.rewrite_description(target, description)
    else:
        weights = checkpoint.read_arrays(source, "weights")
        shutil.rmtree(target, ignore_errors=True)
        checkpoint.write(target, description, {"weights": weights})
