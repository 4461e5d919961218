"""BART's `pics` on a posed problem, so with the maps and the samples that every method gets."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from experiments.mri.beside_bart import read, run, write
from sharpjax import NonCartesianMRI
from sharpjax.jobs.scans.sharded import Posed
from sharpjax.mri.problem import Solved
from sharpjax.operators.stack import Stack

BART_FRAMES = 10  # The axis on which BART keeps time.


def weight(problem: Posed, settings: dict) -> float:
    """BART scales the data itself, so the weight follows the noise over the image's peak."""
    noise = problem.noise / abs(problem.A.adjoint(problem.y)).max()
    return float(np.hypot(settings["floor"], settings["per_noise"] * noise))


def pics(problem: Posed, weight: float, steps: int) -> Solved:
    """With l1-wavelets, or for a series with total variation along the frames."""
    A, y, penalty, more = problem.A, np.asarray(problem.y), "W:3", ""
    maps = (A.shared if isinstance(A, Stack) else A).maps
    maps = np.reshape(maps, (-1, *maps.shape[-3:]))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write(folder / "maps", maps.transpose(2, 3, 1, 0)[:, :, None])
        if isinstance(A, NonCartesianMRI):
            write(folder / "y", (y / np.where(A.weights > 0, A.weights, 1)).T[None])
            write(folder / "t", np.pad(A.trajectory * maps.shape[-1], ((0, 0), (0, 0), (0, 1))).T)
            write(folder / "p", (A.weights / A.weights.max()).T[None])
            more = "-p p -t t"
        elif isinstance(A, Stack):
            write(
                folder / "y", np.expand_dims(y.transpose(2, 3, 1, 0), (2, *range(4, BART_FRAMES)))
            )
            penalty = f"T:{2**BART_FRAMES}"
        else:
            write(folder / "y", y.transpose(1, 2, 0)[:, :, None])
        run(folder, f"pics -S -e -i{steps} -R {penalty}:0:{weight} {more} y maps x")
        x = read(folder / "x").T.swapaxes(-1, -2).reshape(A.adjoint(y).shape)
    # BART's transforms differ from A's by a constant factor.
    predicted = np.asarray(A(x), complex)
    return Solved(np.complex64(x * np.vdot(predicted, y) / np.vdot(predicted, predicted)), 0)


def best(problem: Posed, first: float, steps: int, psnr: Callable[[Solved], float]) -> Solved:
    """The solution at the weight that scores best, of those that are `first` times a power of 2."""
    solved = functools.cache(lambda power: pics(problem, first * 2.0**power, steps))
    power = 0
    for direction in (1, -1):
        while psnr(solved(power + direction)) > psnr(solved(power)) + 0.01:
            power += direction
    return solved(power)
