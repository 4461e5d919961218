"""Does drawing H help? Fine-tune one prior with each of several families, for equally long.

python -m experiments.training.families DATA [STEPS [SCANS [START]]]

Each is trained through the solver on the same problems, and scored on those of `mri.breadth`.
"""

import dataclasses
import sys
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import sharpjax
from experiments.mri import breadth, peers
from sharpjax.mri.training.domain import Scans
from sharpjax.mri.training.patches import planes_of
from sharpjax.mri.training.problems import ScanProblems
from sharpjax.mri.training.volumes import balanced, read_parts
from sharpjax.training.batches import batches
from sharpjax.training.optimiser import learning_rate
from sharpjax.training.settings import Settings
from sharpjax.training.state import fresh, trained
from sharpjax.training.update import make_update

SMOKE = ("{data} 1 1",)


@sharpjax.pytree
class Masked(sharpjax.Degradation):
    alpha: float
    mask: Array

    def G(self, x: Array) -> Array:
        return self._filtered(x, 0.0)

    def invert(self, s: Array, guess: Array | None = None) -> Array:
        return self._filtered(s, 1 / (1 - self.alpha))

    def _filtered(self, x: Array, dropped: float) -> Array:
        response = jnp.broadcast_to(jnp.fft.ifftshift(jnp.where(self.mask, 1.0, dropped)), x.shape)
        return jnp.fft.ifft2(response * jnp.fft.fft2(x))


@sharpjax.pytree
class LikeTheOperator(sharpjax.MaskFamily):
    """H drops the very samples that A does, so the network is shown which part was filled in."""

    def draw(self, key: Array, A: object, alpha: float | None = None) -> sharpjax.Degradation:
        H = super().draw(key, None, alpha)
        return Masked(H.alpha, A.mask) if isinstance(A, sharpjax.MRI) else H


@sharpjax.pytree
class NoDegradation(sharpjax.MaskFamily):
    def draw(self, key: Array, A: object, alpha: float | None = None) -> sharpjax.Degradation:
        return Masked(0.0, jnp.ones(1, bool))


# Each family, and the share of the noise that the solver adds. The more it adds, the more H shapes.
TRIALS = {
    "H = I": (NoDegradation((0.0,)), 0.05),
    "the shipped family": (sharpjax.MaskFamily(coils=False), 0.05),
    "H like the operator": (LikeTheOperator(coils=False), 0.05),
    "mixed masks, alpha 0.8, six times the noise": (
        sharpjax.MaskFamily((0.8,), "mixed", False),
        0.3,
    ),
}


def main(data: str, steps: str = "500", scans: str = "11", start: str = "mri") -> None:
    warnings.simplefilter("ignore")
    folders = [
        path for name in ("brains", "anatomy") if (path := Path(data, name, "train")).is_dir()
    ]
    parts = [
        [planes_of(a, level=1) for a in part] for folder in folders for part in read_parts(folder)
    ]
    settings = Settings(
        "mri",
        int(steps),
        2,
        (32, 160),
        learning_rate=6e-4,
        ema=0.98,
        accumulate=2,
        through_solver=True,
    )
    problems, scores = ScanProblems(balanced(parts), [], settings.patch), {}
    for name, (family, injection) in TRIALS.items():
        prior = sharpjax.load_prior(start).with_defaults("fast", {"injection": injection})
        prior = dataclasses.replace(prior, family=family)
        state, update = (
            jax.tree.map(jnp.copy, fresh(prior, settings)),
            make_update(prior, settings, Scans()),
        )
        for step, batch in enumerate(batches(problems, settings, range(settings.steps))):
            state = update(state, batch, step, learning_rate(settings, step))[0]
        prior = trained(prior, state.average)
        scores[name] = np.array(
            [
                peers.psnr(peers.ours(y, prior=prior), truth)
                for _, y, truth in breadth.cases(Path(data), int(scans))
            ]
        )
        lead = breadth.paired(scores[name] - scores["H = I"])
        print(f"{name}: {scores[name].mean():.2f} dB; over H = I {lead}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
