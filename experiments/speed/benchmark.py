"""Time the parts of a reconstruction beside BART, SigPy and deepinv. Run it on an idle machine.

python -m experiments.speed.benchmark [--keep-memory]

It needs `bart` on the PATH, and `pip install sigpy deepinv`. The option sets glibc's allocator as
our commands do, for all the libraries in this process.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import sigpy.mri
import skimage.data

import sharpjax
from experiments.speed import deepinv_peer as peer
from experiments.speed.cost import scan
from experiments.speed.timing import race
from sharpjax._runtime import devices
from sharpjax.cli.process import keep_freed_memory
from sharpjax.io.scans.bart import write_bart
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.training.batches import Batch
from sharpjax.training.settings import Settings, defaults
from sharpjax.training.state import fresh
from sharpjax.training.update import make_update

KEY = jax.random.key(0)


def agreement(rivals: dict) -> None:
    """The two solvers differ in their random draws only, so their images must be close."""
    ours, theirs = (np.abs(solve()) for solve in rivals.values())
    print(f"  the images differ by {np.linalg.norm(ours - theirs) / np.linalg.norm(ours):.1%}")


def mri(folder: Path) -> None:
    y, A = scan(320, 16)
    A, x, data = jax.device_put(A), A.adjoint(y), np.asarray(y)
    physics, planes, normal = (
        peer.scanner(A.mask, A.maps),
        peer.planes(x),
        jax.jit(sharpjax.MRI.normal),
    )
    sense, image = (
        sigpy.mri.linop.Sense(np.asarray(A.maps), weights=np.float32(data[0] != 0)),
        np.asarray(x),
    )
    rivals = {
        "sharpjax": lambda: normal(A, x),
        "deepinv": lambda: physics.A_adjoint_A(planes),
        "SigPy": lambda: sense.H(sense(image)),
    }
    race("A^H A", rivals, 7, 10)

    write_bart(folder / "y.cfl", (320, 320, 1, 16), data)
    ecalib = ["bart", "ecalib", "-m1", "y", "maps"]
    rivals = {
        "sharpjax": lambda: sharpjax.espirit(y),
        "BART": lambda: subprocess.run(ecalib, cwd=folder, check=True, capture_output=True),
        "SigPy": lambda: sigpy.mri.app.EspiritCalib(data, show_pbar=False).run(),
    }
    race("ESPIRiT", rivals, 3)

    prior, noise = sharpjax.load_prior("mri"), float(kspace_noise(y))
    rivals = {
        "sharpjax": lambda: sharpjax.solve(y, A, prior, KEY, noise=noise),
        "deepinv": peer.mri_solver(y, A, prior, noise),
    }
    race(f"MRI solve of {prior.defaults('fast')['steps']} steps", rivals, 3)
    agreement(rivals)


def photograph() -> None:
    prior, kernel = sharpjax.load_prior("photo"), np.float32(sharpjax.gaussian_kernel(1.5))
    A = sharpjax.SuperResolution(kernel, 2, "corner", circular=True)
    y = A(skimage.data.astronaut()[:256, 128:384] / np.float32(255))
    y += 0.01 * jax.random.normal(KEY, y.shape)
    rivals = {
        "sharpjax": lambda: sharpjax.solve(y, A, prior, KEY, noise=0.01),
        "deepinv": peer.photo_solver(y, kernel, prior, 0.01),
    }
    race("Photograph", rivals, 3)
    agreement(rivals)


def training() -> None:
    prior = sharpjax.load_prior("photo")
    settings = Settings("photo", optimiser="adam", **defaults("photo", "unet", None, False))
    update, states = make_update(prior, settings), [devices.replicated(fresh(prior, settings))]
    examples = jax.random.uniform(KEY, (settings.batch, *settings.patch, 3))

    def step() -> jax.Array:
        states[0], loss = update(states[0], Batch(examples, np.arange(settings.batch)), 0, 1e-6)
        return loss

    race(
        "Training step",
        {"sharpjax": step, "PyTorch": peer.trainer(prior, settings.batch, settings.patch)},
        5,
        5,
    )


if __name__ == "__main__":
    if "--keep-memory" in sys.argv:
        keep_freed_memory()
    with tempfile.TemporaryDirectory() as scratch:
        mri(Path(scratch))
    photograph()
    training()
