"""Small results of every kind, to be compared between a device and the CPU."""

import jax
import jax.numpy as jnp
import numpy as np
import skimage.data
from skimage.transform import resize

import sharpjax
from experiments.mri.simulate import golden_spokes
from experiments.size import sized
from experiments.speed.cost import scan
from sharpjax._runtime import devices
from sharpjax.jobs.demo import head_image
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.mri.training.patches import ScanPatches, planes_of
from sharpjax.solvers.fast import for_speed
from sharpjax.training.batches import batches
from sharpjax.training.optimiser import moments
from sharpjax.training.settings import Settings
from sharpjax.training.state import fresh
from sharpjax.training.update import make_update

SIDE, STEPS = sized((96, 6), (32, 2))
# Accelerators round inside convolutions, so whatever passes through a network agrees less closely.
EXACT, ROUNDED = 1e-3, 3e-2
TOLERANCES = {
    "operator": EXACT,
    "radial operator": EXACT,
    "coil maps": 10 * EXACT,
    "solve": ROUNDED,
    "photograph": ROUNDED,
    "gradient": 3 * ROUNDED,
    "training loss": ROUNDED,
    "training gradient": 3 * ROUNDED,
}


def results() -> dict[str, np.ndarray]:
    """Under the names of `TOLERANCES`, on JAX's default device."""
    (y, A), key, image = scan(SIDE, 4), jax.random.key(0), resize(head_image(), (SIDE, SIDE))
    mri, photo = map(sharpjax.load_prior, ("mri", "photo"))
    solver = for_speed(sharpjax.FastShaRP(STEPS).tuned(mri))

    def loss(y: jax.Array, prior: sharpjax.Prior) -> tuple[jax.Array, jax.Array]:
        x = sharpjax.solve(y, A, prior, key, solver=solver, noise=0.005)
        return jnp.sum(abs(x - image) ** 2), x

    gradient, x = jax.jit(jax.grad(loss, has_aux=True))(y, mri)
    radial = sharpjax.NonCartesianMRI(np.float32(golden_spokes(SIDE, 13) / SIDE), A.maps)
    picture = np.float32(resize(skimage.data.coffee(), (SIDE, SIDE)))
    B = sharpjax.SuperResolution(sharpjax.gaussian_kernel(1.2), 2)
    found = {
        "operator": A.normal(y[0]),
        "radial operator": jax.jit(radial.normal)(y[0]),
        "coil maps": sharpjax.espirit(full_scan(A, image)) * (image > 0.1)[None],
        "solve": x,
        "photograph": sharpjax.solve(B(picture), B, photo, key, solver=sharpjax.FastShaRP(2)),
        "gradient": gradient,
    }
    return jax.device_get(found | training_step(mri))


def full_scan(A: sharpjax.MRI, image: np.ndarray) -> jax.Array:
    return sharpjax.MRI(np.ones(SIDE, bool), A.maps)(image)


def training_step(prior: sharpjax.Prior) -> dict[str, jax.Array]:
    """After one step, Adam's first moment is a multiple of the gradient."""
    settings = Settings("mri", batch=2, patch=(16, SIDE), optimiser="adam")
    sample = ScanPatches([planes_of(head_image())], [], settings.patch)
    batch = next(batches(sample, settings, range(1), 0))
    update = make_update(prior, settings, DOMAINS["mri"])
    state, loss = update(devices.replicated(fresh(prior, settings)), batch, 0, 1e-4)
    means = [value.ravel() for name, value in moments(state.optimiser).items() if name[:2] == "mu"]
    return {"training loss": loss, "training gradient": jnp.concatenate(means)}
