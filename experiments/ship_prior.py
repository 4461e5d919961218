"""Copy a training run's newest weights into the package, with the current solver defaults.

python experiments/ship_prior.py RUN NAME
"""

import shutil
import sys

from sharpjax.priors import checkpoint, store
from sharpjax.training.loop import untrained
from sharpjax.training.settings import Settings

if __name__ == "__main__":
    run, name = sys.argv[1:]
    source = store.locate(run)
    record = checkpoint.read_description(source)["training"]
    description = {"training": record} | store.describe(untrained(Settings.of(record["settings"])))
    weights = checkpoint.read_arrays(source, "weights")
    shutil.rmtree(store.SHIPPED / name, ignore_errors=True)
    checkpoint.write(store.SHIPPED / name, description, {"weights": weights})
