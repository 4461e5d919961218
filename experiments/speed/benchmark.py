"""Time the parts of a reconstruction beside BART, SigPy and deepinv. Run it on an idle machine.

python -m experiments.speed.benchmark [--keep-memory]

It needs `bart` on the PATH and `pip install sigpy`; without `pip install deepinv`, that rival is
left out. The option sets glibc's allocator as our commands do, for every library here.

The whole solves use priors whose schedule has a fixed length, which is what the port to deepinv
follows: `mri-self` of release 0.1.0, and the photo restorer of the paper's tables.
"""

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import sigpy.mri
import skimage.data

import sharpjax
from experiments.paper.networks import COMMITTED
from experiments.size import sized
from experiments.speed.cost import scan
from experiments.speed.timing import race
from sharpjax._runtime import devices
from sharpjax.cli.process import keep_freed_memory
from sharpjax.io.scans.bart import write_bart
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.training.batches import Batch
from sharpjax.training.settings import Settings
from sharpjax.training.state import fresh
from sharpjax.training.update import make_update

SMOKE = ("",)
NEEDS = ("bart", "sigpy")
KEY, PHOTO_PRIOR = jax.random.key(0), COMMITTED / "photo-restorer"
MRI_PRIOR = Path(__file__).parents[2] / "tests" / "stored" / "mri-self"
SIDE, COILS, PHOTO = sized((320, 16, 256), (96, 4, 32))

if PEER := bool(importlib.util.find_spec("deepinv")):
    from experiments.speed import deepinv_peer as peer


def race_solves(title: str, rivals: dict) -> None:
    """The two solvers differ in their random draws only, so their images must be close."""
    race(title, rivals, 3)
    if PEER:
        ours, theirs = (np.abs(solve()) for solve in rivals.values())
        print(f"  the images differ by {np.linalg.norm(ours - theirs) / np.linalg.norm(ours):.1%}")


def mri(folder: Path) -> None:
    y, A = scan(SIDE, COILS)
    A, x, data = jax.device_put(A), A.adjoint(y), np.asarray(y)
    normal = jax.jit(sharpjax.MRI.normal)
    sense, image = (
        sigpy.mri.linop.Sense(np.asarray(A.maps), weights=np.float32(data[0] != 0)),
        np.asarray(x),
    )
    rivals = {"sharpjax": lambda: normal(A, x), "SigPy": lambda: sense.H(sense(image))}
    if PEER:
        physics, planes = peer.scanner(A.mask, A.maps), peer.planes(x)
        rivals["deepinv"] = lambda: physics.A_adjoint_A(planes)
    race("A^H A", rivals, 7, 10)

    write_bart(folder / "y.cfl", (SIDE, SIDE, 1, COILS), data)
    ecalib = ["bart", "ecalib", "-m1", "y", "maps"]
    rivals = {
        "sharpjax": lambda: sharpjax.espirit(y),
        "BART": lambda: subprocess.run(ecalib, cwd=folder, check=True, capture_output=True),
        "SigPy": lambda: sigpy.mri.app.EspiritCalib(data, show_pbar=False).run(),
    }
    race("ESPIRiT", rivals, 3)

    prior, noise = sharpjax.load_prior(MRI_PRIOR), float(kspace_noise(y))
    rivals = {"sharpjax": lambda: sharpjax.solve(y, A, prior, KEY, noise=noise)}
    if PEER:
        rivals["deepinv"] = peer.mri_solver(y, A, prior, noise)
    race_solves(f"MRI solve of {prior.defaults('fast')['steps']} steps", rivals)


def photograph() -> None:
    prior, kernel = sharpjax.load_prior(PHOTO_PRIOR), np.float32(sharpjax.gaussian_kernel(1.5))
    A = sharpjax.SuperResolution(kernel, 2, "corner", circular=True)
    y = A(skimage.data.astronaut()[:PHOTO, 128 : 128 + PHOTO] / np.float32(255))
    y += 0.01 * jax.random.normal(KEY, y.shape)
    rivals = {"sharpjax": lambda: sharpjax.solve(y, A, prior, KEY, noise=0.01)}
    if PEER:
        rivals["deepinv"] = peer.photo_solver(y, kernel, prior, 0.01)
    race_solves("Photograph", rivals)


def training() -> None:
    prior, domain = sharpjax.load_prior("photo"), DOMAINS["photo"]
    settings = Settings("photo", optimiser="adam", **sized(domain.usual({}), {"patch": (8, 8)}))
    update = make_update(prior, settings, domain)
    states = [devices.replicated(fresh(prior, settings))]
    examples = jax.random.uniform(KEY, (settings.batch, *settings.patch, 3))

    def step() -> jax.Array:
        states[0], loss = update(states[0], Batch(examples, np.arange(settings.batch)), 0, 1e-6)
        return loss

    rivals = {"sharpjax": step}
    if PEER:
        rivals["PyTorch"] = peer.trainer(prior, settings.batch, settings.patch)
    race("Training step", rivals, 5, 5)


if __name__ == "__main__":
    if not PEER:
        print("deepinv is not installed, so it is left out.")
    if "--keep-memory" in sys.argv:
        keep_freed_memory()
    with tempfile.TemporaryDirectory() as scratch:
        mri(Path(scratch))
    photograph()
    training()
