"""How far the default MRI solve is from this machine's limit. Run it on one idle core.

taskset -c 0 python -m experiments.speed.roofline [PRIOR]

The work is counted as a run does it, since a solver that follows the image decides its own steps
and iterations.
"""

import contextlib
import sys
from collections.abc import Callable
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import sharpjax
from experiments.size import sized
from experiments.speed.cost import scan
from experiments.speed.timing import seconds
from sharpjax.cli.process import keep_freed_memory
from sharpjax.solvers.driver import checked

SMOKE = ("mri",)
SIDE, COILS, MATRIX, REPEATS = sized((320, 12, 1536, 500), (64, 4, 64, 5))


def best(function: object, *arguments: object) -> float:
    compiled = jax.jit(function)
    return min(seconds(lambda: compiled(*arguments)) for _ in range(4))


def transforms(x: jax.Array) -> jax.Array:
    return jax.lax.fori_loop(0, REPEATS, lambda _, x: jnp.fft.ifft(jnp.fft.fft(x)), x)


def counted(solve: Callable, *problem: object) -> tuple[int, float]:
    """The steps of a run, and the Fourier transforms that it makes, in lines of SIDE samples."""
    lines = []

    def counting(transform: Callable, usual: int) -> Callable:
        def call(x: jax.Array, *arguments: object, **options: object) -> jax.Array:
            axes = len(options["axes"]) if "axes" in options else usual
            jax.debug.callback(lambda: lines.append(axes * x.size / SIDE))
            return transform(x, *arguments, **options)

        return call

    with contextlib.ExitStack() as patches:
        for name in ("fft", "ifft", "fft2", "ifft2", "fftn", "ifftn"):
            spy = counting(getattr(jnp.fft, name), 1 if name.endswith("t") else 2)
            patches.enter_context(mock.patch.object(jnp.fft, name, spy))
        steps = int(solve(*problem).steps)
    jax.effects_barrier()
    jax.clear_caches()  # The timed run must not count.
    return steps, float(np.sum(lines))


def solve(*problem: object) -> tuple:
    return checked(*problem, jax.random.key(0), noise=0.005)


if __name__ == "__main__":
    keep_freed_memory()
    square, lines = jnp.ones((MATRIX, MATRIX)), jnp.ones((96, SIDE), "c8")
    flop_rate = 2 * MATRIX**3 / best(jnp.dot, square, square)
    fft_rate = 2 * REPEATS * len(lines) / best(transforms, lines)
    print(f"{flop_rate / 1e9:.0f} GFLOP/s in a matrix product; {fft_rate / 1e6:.2f} million FFTs/s")
    prior, (y, A) = sharpjax.load_prior(*sys.argv[1:] or ["mri"]), scan(SIDE, COILS)
    steps, ffts = counted(solve, y, A, prior)
    call = jax.jit(lambda network, x: network(x, jnp.zeros(2))).lower(
        prior.network, jnp.ones((1, SIDE, SIDE, prior.inputs(prior.images, "unet")))
    )
    flops = steps * call.cost_analysis()["flops"]
    limit = flops / flop_rate + ffts / fft_rate
    spent = best(lambda *problem: solve(*problem).image, y, A, prior)
    print(f"{steps} steps, with the transforms of {ffts / (2 * COILS * SIDE):.0f} passes of A^H A")
    print(f"network: {flops / 1e9:.0f} GFLOP, {flops / flop_rate:.2f} s at that rate")
    print(f"coils: {ffts / 1e6:.2f} million FFTs of {SIDE}, {ffts / fft_rate:.2f} s at that rate")
    print(f"solve: {spent:.2f} s, so it runs at {limit / spent:.0%} of the limit")
