"""Learning without references, in rounds: reconstruct the scans, train on them, and repeat.

The first round has no trained prior, so it uses total variation.
"""

from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from tqdm import tqdm

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime import devices
from sharpjax.io.atomic import discard_folder, whole_file
from sharpjax.io.datasets import Lazy
from sharpjax.mri.training.measurements import RawSlice, split
from sharpjax.mri.training.patches import planes_of
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.baselines.tv import TotalVariation
from sharpjax.solvers.driver import solve

HELD_OUT = 0.15
FIRST_SOLVER = TotalVariation(steps=30, cg_steps=3, floor=5e-4, per_noise=0.4)


def estimate(raw: RawSlice, prior: NetworkPrior, trained: bool, seed: int) -> np.ndarray:
    """The planes to train on: the best image that the measurements give, and its error.

    A single measurement is split. The error is then what a reconstruction gets wrong for lack of
    the held-out samples, which the network is asked to put right.
    """

    def image(mask: np.ndarray | None) -> np.ndarray:
        solver, key = None if trained else FIRST_SOLVER, jax.random.key(seed)
        return np.asarray(solve(*raw.problem(mask), prior, key, solver=solver, noise=raw.noise))

    best = image(None)
    if len(raw.ys) > 1:
        return planes_of(best)
    kept = split(np.asarray(raw.problem()[1].mask), HELD_OUT, np.random.default_rng(seed))[0]
    return planes_of(best, image(kept) - best)


def estimates(
    slices: Sequence[RawSlice], prior: NetworkPrior, trained: bool, run: Path, step: int
) -> Sequence[np.ndarray]:
    """The planes of every slice for the round that starts at `step`, kept in the run's folder."""
    folder = run / f"estimates-{step:09d}"
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise SharpjaxError(f"Cannot make {folder}: {error.strerror}. Free some space.") from error
    mine = range(jax.process_index(), len(slices), jax.process_count())
    for index in tqdm(mine, "reconstructing", unit="slice", leave=False, disable=None):
        if not (path := folder / f"{index}.npy").exists():
            planes = estimate(slices[index], prior, trained, step + index)
            with whole_file(path) as draft:
                np.save(draft, planes)
    devices.meet("estimates")
    if devices.leads():
        for old in set(run.glob("estimates-" + "[0-9]" * 9)) - {folder}:
            discard_folder(old)
    return Lazy(len(slices), lambda index: np.load(folder / f"{index}.npy"))
