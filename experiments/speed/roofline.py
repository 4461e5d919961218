"""How far the default MRI solve is from this machine's limit. Run it on one idle core.

taskset -c 0 python -m experiments.speed.roofline
"""

import jax
import jax.numpy as jnp

import sharpjax
from experiments.speed.cost import scan
from experiments.speed.timing import seconds
from sharpjax.cli.process import keep_freed_memory

SIDE, COILS, MATRIX, REPEATS = 320, 12, 1536, 500


def best(function: object, *arguments: object) -> float:
    compiled = jax.jit(function)
    return min(seconds(lambda: compiled(*arguments)) for _ in range(4))


def transforms(x: jax.Array) -> jax.Array:
    return jax.lax.fori_loop(0, REPEATS, lambda _, x: jnp.fft.ifft(jnp.fft.fft(x)), x)


if __name__ == "__main__":
    keep_freed_memory()
    square, lines = jnp.ones((MATRIX, MATRIX)), jnp.ones((96, SIDE), "c8")
    flop_rate = 2 * MATRIX**3 / best(jnp.dot, square, square)
    fft_rate = 2 * REPEATS * len(lines) / best(transforms, lines)
    print(f"{flop_rate / 1e9:.0f} GFLOP/s in a matrix product; {fft_rate / 1e6:.2f} million FFTs/s")
    prior, (y, A) = sharpjax.load_prior("mri"), scan(SIDE, COILS)
    solver = sharpjax.FastShaRP().tuned(prior)
    call = jax.jit(lambda network, x: network(x, jnp.zeros(2))).lower(
        prior.network, jnp.ones((1, SIDE, SIDE, 5))
    )
    flops = solver.steps * call.cost_analysis()["flops"]
    # A data step takes A^H A once more than its iterations, and a restoration takes four.
    normals = (solver.steps + 1) * (solver.cg_steps + 1) + 4 * solver.steps
    ffts = 2 * normals * COILS * SIDE
    limit = flops / flop_rate + ffts / fft_rate
    spent = best(
        lambda *problem: sharpjax.solve(*problem, jax.random.key(0), noise=0.005), y, A, prior
    )
    print(f"network: {flops / 1e9:.0f} GFLOP, {flops / flop_rate:.2f} s at that rate")
    print(f"coils: {ffts / 1e6:.2f} million FFTs of {SIDE}, {ffts / fft_rate:.2f} s at that rate")
    print(f"solve: {spent:.2f} s, so it runs at {limit / spent:.0%} of the limit")
