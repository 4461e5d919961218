"""A slice's frames solved together, a window at a time."""

import functools
import itertools
import math
import operator
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core import fourier
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.io.datasets import Lazy
from sharpjax.io.scans.scan import Scan
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.report import Report
from sharpjax.mri.series.calibration import pooled
from sharpjax.mri.series.prior import Coupling, SeriesPrior
from sharpjax.mri.series.trial import FRAMES, trial
from sharpjax.mri.stages import Choices, Finished, Posed, Sampling, Slice, Solved, Task
from sharpjax.operators.frames import Frames
from sharpjax.operators.noncartesian import NonCartesianMRI
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import brisk

MOST_FRAMES, LEAST_FRAMES, WINDOW_SAMPLES = 32, 8, 3 * 2**23
MARGIN = 8
FULL = 0.95
UNSHARED, LAST_WEIGHT, LAST_ITERATIONS = 2.2, 0.04, 10


@pytree
class Coupled(Posed):
    """Frames as one problem, under the spatial prior with a coupling across them."""

    coupling: Coupling

    def solve(self, prior: Prior, solver: Solver, key: Array, strength: Scalar) -> Solved:
        # Each frame alone looks harder than the series is.
        solved = super().solve(self._around(prior), brisk(solver), key, strength)

        def with_unshared(x: Array) -> Array:
            A = self.A.widen(self.y)
            return A.data_step(x, self.y, LAST_WEIGHT * strength**2, LAST_ITERATIONS)

        x = jax.lax.cond(self.coupling.dephased > 0, lambda x: x, with_unshared, solved.x)
        return solved._replace(x=x)

    def error(
        self, x: Array, prior: Prior, solver: Solver, key: Array, asked: bool
    ) -> Array | None:
        noise = self.noise / jnp.where(self.coupling.dephased > 0, 1, UNSHARED)
        posed = Posed(self.y, self.A, noise)
        return posed.error(x, self._around(prior), brisk(solver), key, asked)

    def _around(self, prior: Prior) -> Prior:
        return SeriesPrior(prior, prior.family, self.coupling)


class Series(Sampling):
    """Another sampling's frames, joined wherever they can borrow from each other."""

    def __init__(self, frames: Sampling) -> None:
        self._frames = frames

    def together(self, scan: Scan) -> int:
        fitting = WINDOW_SAMPLES // math.prod(scan.shape)
        return min(scan.frames, MOST_FRAMES, max(LEAST_FRAMES, fitting))

    def prepare(self, raw: Slice, choices: Choices, report: Report) -> Sequence[Task]:
        if isinstance(self._frames, Cartesian) and raw.calibration is None and raw.maps is None:
            raw = pooled(raw)
        tasks = self._frames.prepare(raw, choices, report)
        first = max(0, len(tasks) // 2 - FRAMES // 2)
        middle = [tasks[i].problem for i in range(first, min(len(tasks), first + FRAMES))]
        full = all(map(_is_full, middle))
        coupling, reason = (None, "each is fully sampled") if full else trial(middle)
        if coupling is None:
            report.note("frames", f"solved one by one, since {reason}")
            return tasks
        spans = windows(len(tasks), self.together(raw.scan))
        parts = f" in {len(spans)} windows" * (len(spans) > 1)
        report.note("coupling", f"frames are solved together{parts}, since {reason}")
        return Lazy(len(spans), lambda i: _joined(tasks, *spans[i], coupling))


def windows(count: int, length: int) -> list[tuple[range, range]]:
    """Spans of frames, all of one length, and the part of each that is kept. They overlap."""
    if count <= length:
        return [(range(count), range(count))]
    overlap = 2 * max(1, length // MARGIN)
    number = math.ceil((count - overlap) / (length - overlap))
    length = math.ceil((count + (number - 1) * overlap) / number)
    starts = [i * (count - length) // (number - 1) for i in range(number)]
    cuts = [0, *((a + length + b) // 2 for a, b in itertools.pairwise(starts)), count]
    return [(range(a, a + length), range(*cuts[i : i + 2])) for i, a in enumerate(starts)]


def _is_full(problem: Posed) -> bool:
    """Whether a frame leaves no gaps within the part of k-space that it covers."""
    if isinstance(A := problem.A, NonCartesianMRI):
        disc = np.pi * (np.linalg.norm(A.trajectory, axis=-1).max() * A.maps.shape[-1]) ** 2
        return bool(np.sum(np.square(np.asarray(A.weights))) >= FULL * min(disc, A.maps[0].size))
    measured = fourier.sampled(np.asarray(problem.y))
    return all(np.count_nonzero(np.diff(lines, prepend=False)) <= 2 for lines in _middles(measured))


def _middles(measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return measured[measured.sum(1).argmax()], measured[:, measured.sum(0).argmax()]


def _joined(tasks: Sequence[Task], span: range, kept: range, coupling: Coupling) -> Task:
    y, operators, noises = None, [], []
    for place, frame in enumerate(span):
        problem = tasks[frame].problem
        y = np.empty((len(span), *problem.y.shape), np.complex64) if y is None else y
        y[place] = problem.y
        operators.append(problem.A)
        noises.append(float(problem.noise))
    # What a frame shares with no other is like noise to the coupling. It comes back at the end.
    noise = np.float32(np.median(noises) * (1 if coupling.dephased else UNSHARED))
    joined = Coupled(y, Frames.of(operators), noise, Coupling(*np.float32(coupling)))  # type: ignore[arg-type, misc]
    return Task(joined, functools.partial(_finish, tasks, span, kept))


def _finish(
    tasks: Sequence[Task], span: range, kept: range, solved: Solved, report: Report
) -> list[Finished]:
    """Each frame is posed anew, which costs less than keeping a window's samples twice."""
    finished: list[Finished] = []
    for frame in kept:
        x, error = jax.tree.map(operator.itemgetter(span.index(frame)), (solved.x, solved.error))
        finished += tasks[frame].finish(solved._replace(x=x, error=error), report, alone=False)  # type: ignore[call-arg]
    return finished
