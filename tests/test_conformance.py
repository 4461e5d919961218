"""`sharpjax.testing` passes every operator, family, prior and solver of the package."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import lines, normal, ring_maps, tiny_prior

import sharpjax
from sharpjax import testing
from sharpjax.families.identity import IdentityFamily
from sharpjax.priors.description import assemble
from sharpjax.priors.images.complex import ComplexImages
from sharpjax.priors.networks.catalogue import PRESETS
from sharpjax.solvers.choice import SOLVERS

SCAN, PHOTO, SMALL = np.zeros((8, 16), "c8"), np.zeros((8, 16, 3), "f4"), np.zeros((2, 8), "c8")
MAPS, KERNEL = ring_maps(SCAN.shape, 2), np.float32([[1, 2, 0], [1, 3, 1]]) / 8
MRI, BLUR = sharpjax.MRI(lines(16, 2, 8), MAPS), sharpjax.Blur(KERNEL, circular=True)
FLIP = sharpjax.linear_operator(jnp.flipud, SCAN)
SHRINK = sharpjax.denoiser_prior(lambda x, sigma: x / (1 + sigma**2))
TRAJECTORY = np.random.default_rng(0).random((6, 20, 2), "f4") - 0.5
FOURIER = sharpjax.Fourier(TRAJECTORY, SCAN.shape)

OPERATORS = {
    "lines": (MRI, SCAN),
    "soft mask, two sets": (
        sharpjax.MRI(
            np.linspace(0, 1, 128).reshape(8, 16), np.eye(2)[..., None, None] * MAPS[None]
        ),
        np.stack([SCAN, SCAN]),
    ),
    "trajectory": (sharpjax.NonCartesianMRI(TRAJECTORY, MAPS), SCAN),
    "fourier": (FOURIER, SCAN),
    "sensitivities": (sharpjax.Sensitivities(MAPS), SCAN),
    "off-resonance": (
        sharpjax.OffResonance(FOURIER, 40 * abs(MAPS[0]), np.linspace(0, 0.01, 20, dtype="f4")),
        SCAN,
    ),
    "stack": (sharpjax.Stack.of([MRI, sharpjax.MRI(lines(16, 3, 4), MAPS)]), np.stack([SCAN] * 2)),
    "subspace": (sharpjax.Subspace(np.complex64([[0.6], [0.8j]])), SCAN[None]),
    "circular blur": (BLUR, PHOTO),
    "super-resolution": (sharpjax.SuperResolution(KERNEL), PHOTO),
    "function": (FLIP, SCAN),
    "composition": (MRI @ FLIP, SCAN),
    "adjoint": (MRI.H, MAPS),
}
FAMILIES = {
    "masks": (sharpjax.MaskFamily((0.3, 0.6)), MRI, SCAN),
    "masks without coils": (sharpjax.MaskFamily(masks="mixed", coils=False), MRI, SCAN),
    "masks for any operator": (sharpjax.MaskFamily(), FLIP, SCAN),
    "blur": (sharpjax.BlurFamily(), BLUR, PHOTO),
    "identity": (IdentityFamily(), BLUR, PHOTO),
}
PRIORS = {
    "mri": lambda: (sharpjax.load_prior("mri"), MRI, SCAN),
    "photo, on grey": lambda: (sharpjax.load_prior("photo"), BLUR, PHOTO[..., :1]),
    "the paper's form": lambda: (tiny_prior("mri", "paper"), FLIP, SCAN),
    "denoiser": lambda: (tiny_prior("photo", "denoiser"), BLUR, PHOTO),
    "function": lambda: (SHRINK, MRI, SCAN),
    "gaussian": lambda: (sharpjax.GaussianPrior(SMALL, np.eye(16), IdentityFamily()), FLIP, SMALL),
    "mixture": lambda: (
        sharpjax.GaussianMixturePrior(np.ones(1), SMALL[None], np.eye(16)[None], IdentityFamily()),
        FLIP,
        SMALL,
    ),
}


def test_no_public_operator_or_family_is_left_out():
    covered = {type(case[0]) for case in (*OPERATORS.values(), *FAMILIES.values())}
    for name in set(sharpjax.__all__) - {"Operator", "Degradation", "Family"}:
        thing = getattr(sharpjax, name)
        if isinstance(thing, type) and issubclass(thing, sharpjax.Operator | sharpjax.Family):
            assert thing in covered, name


@pytest.mark.parametrize("name", OPERATORS)
def test_operators(name):
    testing.check_operator(*OPERATORS[name])


def test_a_widened_operator():
    y = np.zeros((4, 8, 3), "f4")
    wide = OPERATORS["super-resolution"][0].widen(y)
    testing.check_operator(wide, jax.jit(wide.start)(y))


@pytest.mark.parametrize("name", FAMILIES)
def test_families(name):
    testing.check_family(*FAMILIES[name])


@pytest.mark.parametrize("name", PRIORS)
def test_priors(name):
    testing.check_prior(*PRIORS[name]())


@pytest.mark.parametrize("name", SOLVERS)
def test_solvers(name):
    solver, prior = sharpjax.method(name), SHRINK
    if name in ("varnet", "spicer", "swinir"):
        sizes = PRESETS["swinir-tiny" if name == "swinir" else "varnet-tiny"]
        outline = jax.eval_shape(
            lambda: assemble("end-to-end", sharpjax.MaskFamily(), ComplexImages(), sizes)
        )
        prior = jax.tree.map(lambda w: 0.01 * normal(w.size, w.shape, "f4"), outline)
    testing.check_solver(solver, MRI, prior, SCAN)
