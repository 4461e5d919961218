"""What the stages of a scan's reconstruction hand on: read, prepare, solve, finish, write."""

import abc
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree
from sharpjax.io.scans.scan import Scan
from sharpjax.mri.report import Report
from sharpjax.operators.base import Operator
from sharpjax.operators.mri import MRI
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.driver import checked
from sharpjax.solvers.errors.estimate import expected_error


class Choices(NamedTuple):
    """What the user decides of a slice's preparation. None leaves it to the data."""

    coils: int
    sets: int | None = None
    noise: float | None = None
    strength: float = 1.0


class Slice(NamedTuple):
    """One slice, as it was read.

    Attributes:
        scan: what it is a slice of.
        number: its place there.
        frames: the samples of each frame, coils first. They are read when asked for.
        calibration: k-space that was acquired for the maps alone, if any.
        maps: the user's own, (set, coil, readout, phase), if any.
        stray: how far, beyond noise, the samples of `calibration` stray from those of one image.
    """

    scan: Scan
    number: int
    frames: Sequence[np.ndarray]
    calibration: np.ndarray | None = None
    maps: np.ndarray | None = None
    stray: float = 0.0


class Solved(NamedTuple):
    """What the solve gives back: the image, how the run went, and the error to expect of it."""

    x: Array
    steps: Array | None = None
    settled: Array | None = None
    change: Array | None = None
    error: Array | None = None


@pytree
class Posed:
    """An inverse problem, as a device gets it. Those of one structure are solved in batches."""

    y: Array
    A: Operator
    noise: Scalar

    def solve(self, prior: Prior, solver: Solver, key: Array, strength: Scalar) -> Solved:
        result = checked(self.y, self.A, prior, key, solver, self.noise, strength)
        return Solved(result.image, result.steps, result.settled, result.trace.change)

    def error(
        self, x: Array, prior: Prior, solver: Solver, key: Array, asked: bool
    ) -> Array | None:
        """The error map of x, once its residual is put back.

        Unless it was `asked` for, a rough one serves to predict the PSNR, where that costs little.
        """
        if not asked and not isinstance(self.A, MRI):
            return None
        return expected_error(x, self.y, self.A, prior, key, solver, self.noise, 1.0, asked)


class Details(NamedTuple):
    """What else can be shown or saved of a frame. The coils are those of the file.

    Attributes:
        zero_filled: the image that the samples give with no prior.
        pattern: a picture of where k-space was sampled.
        maps: (set, coil, row, column), as the option `maps` takes them.
        residual: the frame's samples, less those of the solution.
        lines: the size of each line's or shot's residual, over the noise; NaN if unmeasured.
    """

    zero_filled: np.ndarray
    pattern: np.ndarray
    maps: np.ndarray
    residual: np.ndarray
    lines: np.ndarray


class Finished(NamedTuple):
    """One frame's result and its error map, on the grid of the output."""

    image: np.ndarray
    error: np.ndarray | None = None
    details: Callable[[], Details] | None = None


class Task(NamedTuple):
    """A problem, and how its solution becomes one or more consecutive frames of the result."""

    problem: Posed
    finish: Callable[[Solved, Report], Sequence[Finished]]


class Sampling(abc.ABC):
    """Where a scan's samples lie, and so how its slices become problems."""

    def together(self, scan: Scan) -> int:
        """The most frames that one problem may hold."""
        return 1

    @abc.abstractmethod
    def prepare(self, raw: Slice, choices: Choices, report: Report) -> Sequence[Task]:
        """Calibrate a slice. Its tasks cover its frames in order, and are posed when asked for."""
