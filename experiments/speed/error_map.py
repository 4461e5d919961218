"""The error map's time beside the solve's, once compiled. Run it on an idle machine.

python -m experiments.speed.error_map
"""

import jax

import sharpjax
from experiments.size import sized
from experiments.speed.cost import scan
from experiments.speed.timing import race
from sharpjax.solvers.fast import for_speed

SMOKE = ("",)
SIDE = sized(256, 48)

if __name__ == "__main__":
    (y, A), prior, key = scan(SIDE, 8), sharpjax.load_prior("mri"), jax.random.key(0)
    given = {"solver": for_speed(sharpjax.FastShaRP().tuned(prior)), "noise": 0.005}
    x = sharpjax.solve(y, A, prior, key, **given)
    rivals = {
        "solve": lambda: sharpjax.solve(y, A, prior, key, **given),
        "error map": lambda: sharpjax.error_map(x, y, A, prior, key, **given),
    }
    race(f"{SIDE} x {SIDE} with 8 coils", rivals, 5)
