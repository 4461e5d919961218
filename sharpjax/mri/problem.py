"""What the stages of a scan's reconstruction hand on: read, correct, pose, solve, finish, write."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax.mri.report import Report
from sharpjax.operators.base import Operator


class Solved(NamedTuple):
    """What the solve gives back: the image, how the run went, and the error to expect of it."""

    x: Array
    steps: Array | None = None
    settled: Array | None = None
    change: Array | None = None
    error: Array | None = None


class Role(NamedTuple):
    """Whether a frame was solved `alone`, and whether it is to stay within a subspace."""

    alone: bool = True
    modelled: bool = False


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
    """One image and its error map, on the grid of the output."""

    image: np.ndarray
    error: np.ndarray | None
    details: Callable[[], Details]


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A calibrated inverse problem: a frame, some frames of a slice, or some planes of a volume.

    Attributes:
        y: the measurements, in whitened and compressed coils.
        A: their operator.
        noise: the standard deviation of each real component of the noise in y.
        places: the (slice, frame) of each image that `finish` gives.
        full: whether every sample was measured, so that A^H y is the solution.
    """

    y: np.ndarray = dataclasses.field(repr=False)
    A: Operator = dataclasses.field(repr=False)
    noise: float
    places: Sequence[tuple[int, int]]
    outputs: Callable[[Solved, Report, Role], Sequence[Finished]] = dataclasses.field(repr=False)
    full: bool = False

    def finish(self, x: ArrayLike) -> np.ndarray:
        """A solution on the output's grid and in the file's units, with its residual put back.

        It is one image, or a stack with one for each of `places`.
        """
        if np.shape(x) != (shape := jax.eval_shape(self.A.adjoint, self.y).shape):
            raise SharpjaxError(f"x has shape {np.shape(x)}: pass a solution, {shape}.")
        finished = self.outputs(Solved(np.asarray(x)), Report(), Role())  # type: ignore[arg-type]
        images = np.stack([one.image for one in finished]).astype(np.complex64)
        return images[0] if len(images) == 1 else images
