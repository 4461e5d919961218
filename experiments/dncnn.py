"""A learned peer: SCICO's pretrained `dncnn17N` in annealed plug-and-play ADMM.

SCICO pins an older JAX, so only its weights are read: pip install --no-deps scico. They are for
grey pictures in 0..1, and are told the noise level. Each channel is denoised by itself. A complex
image first has its smooth phase taken out, which our own network's has too.
"""

import functools
import importlib.util
from pathlib import Path

import jax
import jax.numpy as jnp
from flax import serialization
from jax import Array

import sharpjax
from sharpjax._core.linalg import smooth

PACKAGE = importlib.util.find_spec("scico")
INSTALLED = PACKAGE is not None
STEPS = 12


@functools.cache
def weights() -> dict:
    path = Path(PACKAGE.submodule_search_locations[0], "data", "flax", "dncnn17N.mpk")
    return serialization.msgpack_restore(path.read_bytes())


def network(stored: dict, planes: Array, sigma: Array) -> Array:
    def convolved(x: Array, layer: dict) -> Array:
        x = jnp.pad(x, ((0, 0), (1, 1), (1, 1), (0, 0)), "wrap")
        return jax.lax.conv_general_dilated(
            x, layer["kernel"], (1, 1), "VALID", dimension_numbers=("NHWC", "HWIO", "NHWC")
        )

    own = stored["params"]
    x = jax.nn.relu(
        convolved(jnp.stack([planes, jnp.full_like(planes, sigma)], -1), own["conv_start"])
    )
    for name in (f"ConvBNBlock_{number}" for number in range(15)):
        norm = own[name]["BatchNorm_0"] | stored["batch_stats"][name]["BatchNorm_0"]
        norm = jax.tree.map(lambda a: a[None, None, None], norm)
        x = (convolved(x, own[name]["Conv_0"]) - norm["mean"]) / jnp.sqrt(norm["var"] + 1e-5)
        x = jax.nn.relu(x * norm["scale"] + norm["bias"])
    return planes - convolved(x, own["conv_end"])[..., 0]


def denoiser(stored: dict, x: Array, sigma: Array) -> Array:
    if not jnp.iscomplexobj(x):
        # Far outside the range that it has seen, it can run away.
        return network(stored, x.clip(-0.5, 1.5).transpose(2, 0, 1), sigma).transpose(1, 2, 0)
    phase = jnp.exp(1j * jnp.angle(smooth(x, 3.0, (-2, -1))))
    parts = jnp.stack([(x / phase).real / 2 + 0.1, (x / phase).imag / 2 + 0.5])
    real, imaginary = network(stored, parts.reshape(-1, *x.shape[-2:]), sigma / 2).reshape(
        parts.shape
    )
    return 2 * (real - 0.1 + 1j * (imaginary - 0.5)) * phase


def prior() -> sharpjax.Prior:
    return sharpjax.denoiser_prior(jax.tree_util.Partial(denoiser, weights()))


def solver(level: float, coupling: float) -> sharpjax.Solver:
    """Its last noise level is `level` times the usual one."""
    schedule = sharpjax.Schedule(
        first_level=0.2,
        level_floor=0.01 * level,
        level_per_noise=level,
        coupling=coupling,
        first_coupling=0.003,
        coupling_power=1.3,
        dual_kept=0.8,
    )
    return sharpjax.FastShaRP(STEPS, injection=0.0, schedule=schedule)
