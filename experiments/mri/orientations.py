"""What drawing the planes' orientation gains in a Cartesian volume, over one fixed orientation.

python -m experiments.mri.orientations DATA

The object is a slab of a real head, with simulated coils and noise. Both runs get the same problem,
and are timed once compiled.
"""

import dataclasses
import sys
from pathlib import Path

import jax
import nibabel
import numpy as np

import sharpjax
from experiments.size import sized
from experiments.speed.timing import seconds
from sharpjax._core import fourier
from sharpjax.mri.masks import poisson_mask
from sharpjax.mri.problem import Problem
from sharpjax.solvers.fast import for_speed

SMOKE = ("{data}",)
SPACE = (-3, -2, -1)


def coils(shape: tuple[int, ...], count: int) -> np.ndarray:
    """Maps of loops on two rings about the first axis, one coil at a time."""
    x, y, z = (a.astype("f4") for a in np.ogrid[tuple(slice(-1, 1, n * 1j) for n in shape)])
    maps = np.empty((count, *shape), np.complex64)
    for number in range(count):
        offset = y + 1j * z - np.complex64(1.6 * np.exp(2j * np.pi * number / count))
        maps[number] = offset / (abs(offset) ** 2 + (x - 0.5 * (-1) ** number) ** 2) ** 1.3
    maps /= fourier.root_sum_of_squares(maps).astype("f4")
    return maps


def head(data: Path) -> np.ndarray:
    volume = np.asarray(nibabel.load(data / "volumes" / "head_t1.nii.gz").dataobj, np.float32)
    return volume / volume.max()


def scored(problem: Problem, A: sharpjax.Operator, truth: np.ndarray) -> tuple[float, float]:
    """The PSNR inside the head, and the seconds."""
    prior = sharpjax.load_prior("mri")
    given = (problem.y, A, prior, jax.random.key(0))
    named = {"solver": for_speed(sharpjax.FastShaRP().tuned(prior)), "noise": problem.noise}
    compiled, x = jax.jit(sharpjax.solve).lower(*given, **named).compile(), []
    spent = seconds(lambda: x.append(np.asarray(compiled(*given, **named))))
    return -10 * np.log10(np.mean((abs(problem.finish(x[0])) - truth)[truth > 0.08] ** 2)), spent


def main(data: str) -> None:
    slab = fourier.centred(whole := head(Path(data)), (sized(32, 12), *whole.shape[1:]))
    full = fourier.to_kspace(coils(slab.shape, 8) * slab, SPACE)
    full += 0.008 * np.random.default_rng(0).normal(size=(*full.shape, 2)) @ [1, 1j]
    rows, columns = (np.arange(n) - n // 2 for n in slab.shape[1:])
    centre = (abs(rows + 0.5) < 10)[:, None] & (abs(columns + 0.5) < 10)
    masks = {
        "a 3 x 2 lattice": centre | ((columns % 2 == 0) & ((rows[:, None] + columns // 2) % 3 == 0))
    }
    if sized(True, False):
        masks["Poisson discs, 9x"] = poisson_mask(np.ones_like(centre), 9, centre_fraction=0.15)
    for name, mask in masks.items():
        (problem,) = sharpjax.problems(full * mask, axes="coil,readout,phase,partition")
        one = dataclasses.replace(problem.A, planes=problem.A.planes[:1])
        (drawn, slow), (fixed, quick) = (scored(problem, A, slab) for A in (problem.A, one))
        print(f"{name}: {drawn - fixed:+.2f} dB, in {slow / quick:.2f} times the time", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
