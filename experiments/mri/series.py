"""How far undersampled series bend the numbers that are fitted to them, on simulations.

python -m experiments.mri.series [CASES]

The object is Matplotlib's head at 96 x 96, seen by eight coils. Each frame has other lines, and
nothing is given but the k-space. The last column is the error of the whole series.
"""

import sys
import warnings
from collections.abc import Callable, Iterator

import jax
import numpy as np
from skimage.transform import resize

import sharpjax
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.jobs.demo import head_image
from sharpjax.mri.simulation import coil_maps

SMOKE = ("1",)
SIDE = sized(96, 48)
HEAD, LINES = resize(head_image(), (SIDE, SIDE)), np.arange(SIDE) - SIDE // 2
U, V = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
BODY, SPOT = HEAD > 0.2, np.hypot(U + 0.3, V - 0.1) < 0.07
Measure = Callable[[np.ndarray], float]


def scattered(frames: int, rate: float, centre: int = 6) -> np.ndarray:
    chances = np.random.default_rng(0).random((frames, SIDE)) * (1 + (6 * LINES / SIDE) ** 2)
    chances[:, abs(LINES + 0.5) < centre / 2] = 0
    return chances <= np.quantile(chances, 1 / rate, 1, keepdims=True)


def interleaved(frames: int, rate: int) -> np.ndarray:
    return (LINES + np.arange(frames)[:, None]) % rate == 0


def fitted(curves: np.ndarray, values: np.ndarray) -> Measure:
    """The median in the body of the value whose curve (frame, value) matches best."""
    unit = curves / np.linalg.norm(curves, axis=0)
    return lambda x: float(np.median(values[abs(x[:, BODY].T @ unit).argmax(1)]))


def cases() -> Iterator[tuple[str, str, np.ndarray, np.ndarray, Measure]]:
    """A name, the kind of frame, the truth, its masks, and the number that is fitted."""
    times, grid = 12.0 * np.arange(1, 13)[:, None], np.geomspace(20, 3000, 2000)
    echoes, t2 = (
        HEAD * np.exp(-times[..., None] / (50 + 60 * HEAD)),
        fitted(np.exp(-times / grid), grid),
    )
    yield "T2; 12 echoes, 1 line in 5", "echo", echoes, scattered(12, 5), t2
    field = np.exp(1j * np.arange(8)[:, None, None] * (0.3 + U * V + 0.5 * V))
    star = fitted(np.exp(-times[:8] / grid), grid)
    yield (
        "T2*; 8 echoes, interleaved 1 in 2",
        "echo",
        echoes[:8] * field,
        interleaved(8, 2),
        lambda x: star(abs(x)),
    )
    waits = 200.0 * np.arange(1, 13)[:, None]
    recovery = HEAD * (1 - 2 * np.exp(-waits[..., None] / (700 + 800 * HEAD)))
    yield (
        "T1; 12 times, interleaved 1 in 4",
        "time",
        recovery,
        interleaved(12, 4),
        fitted(1 - 2 * np.exp(-waits / grid), grid),
    )
    since = np.maximum(np.arange(30) - 9, 0)[:, None, None] / 2.5
    bolus = HEAD + 0.6 * SPOT * since**3 * np.exp(3 - 3 * since)
    yield (
        "a bolus's peak; 30 frames, 1 in 6",
        "time",
        bolus,
        scattered(30, 6),
        lambda x: float(abs(x[11:13, SPOT]).mean() - abs(x[:6, SPOT]).mean()),
    )
    on = np.arange(40) // 5 % 2 == 1
    active = HEAD * (1 + 0.03 * SPOT * on[:, None, None])
    yield (
        "an activation of 3%; 40 frames, 1 in 4",
        "repetition",
        active,
        scattered(40, 4),
        lambda x: float(abs(x[on][:, SPOT]).mean() - abs(x[~on][:, SPOT]).mean()),
    )


def main(most: str = "5") -> None:
    warnings.simplefilter("ignore")
    maps = np.asarray(coil_maps(jax.random.key(0), HEAD.shape, 8))
    for _, (name, kind, truth, masks, measure) in zip(range(int(most)), cases(), strict=False):
        y = fourier.to_kspace(maps * truth[:, None])
        y += 0.005 * np.random.default_rng(1).normal(size=(*y.shape, 2)) @ [1, 1j]
        x = sharpjax.reconstruct(y * masks[:, None, None], axes=f"{kind},coil,readout,phase").image
        error = np.linalg.norm((abs(x) - abs(truth))[:, BODY]) / np.linalg.norm(truth[:, BODY])
        print(f"| {name} | {measure(x) / measure(truth) - 1:+.1%} | {error:.1%} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
