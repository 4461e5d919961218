"""Several problems as one: the frames of a series, or the planes of a volume."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import jax
import numpy as np

from sharpjax.mri.problem import Finished, Problem, Role, Solved
from sharpjax.mri.report import Report
from sharpjax.operators.base import Operator, Planes
from sharpjax.operators.mri import MRI
from sharpjax.operators.stack import Stack, Subspace

MARGIN = 8  # Each end of a window drops one part in this many, which lacks neighbours on one side.


def windows(count: int, length: int) -> list[tuple[range, range]]:
    """Spans that overlap, all of one length, and the part of each that is kept."""
    if count <= length:
        return [(range(count), range(count))]
    overlap = 2 * max(1, length // MARGIN)
    number = math.ceil((count - overlap) / (length - overlap))
    length = math.ceil((count + (number - 1) * overlap) / number)
    starts = [i * (count - length) // (number - 1) for i in range(number)]
    cuts = [0, *((a + length + b) // 2 for a, b in itertools.pairwise(starts)), count]
    return [(range(a, a + length), range(*cuts[i : i + 2])) for i, a in enumerate(starts)]


def joined(
    parts: Sequence[Problem], kept: Sequence[int], series: str = "", planes: Planes = ()
) -> Problem:
    """One problem with a first axis for the parts, of which it finishes those that are `kept`."""
    operators = _alike([part.A for part in parts])
    A = Stack.of(operators, series, planes or (operators[0].planes if series else ()))
    noise = float(np.median([part.noise for part in parts if part.noise] or 0))
    finishers = [parts[i].outputs for i in kept]

    def outputs(solved: Solved, report: Report, role: Role) -> list[Finished]:
        role, finished = role._replace(alone=False), list[Finished]()
        for i, finish in zip(kept, finishers, strict=True):
            error = None if solved.error is None else solved.error[i]
            finished += finish(solved._replace(x=solved.x[i], error=error), report, role)
        return finished

    places = [place for i in kept for place in parts[i].places]
    full = all(part.full for part in parts)
    return Problem(np.stack([part.y for part in parts]), A, noise, places, outputs, full)


def in_subspace(frames: Problem, basis: np.ndarray) -> Problem:
    """Joined frames, solved for their coefficients in an orthonormal basis of the same span."""
    basis, finish = np.linalg.qr(basis)[0], frames.outputs

    def outputs(solved: Solved, report: Report, role: Role) -> Sequence[Finished]:
        error = solved.error
        error = None if error is None else np.sqrt(np.tensordot(abs(basis) ** 2, error**2, 1))
        solved = solved._replace(x=np.tensordot(basis, solved.x, 1), error=error)  # type: ignore[arg-type]
        return finish(solved, report, role._replace(modelled=True))

    A = frames.A @ Subspace(basis)  # type: ignore[arg-type]
    return dataclasses.replace(frames, A=A, outputs=outputs, full=False)


def _alike(operators: list[Operator]) -> list[Operator]:
    """With masks of one shape, as many sets of maps in each, and equal arrays held once."""
    grids = [A for A in operators if isinstance(A, MRI)]
    if grids:
        sets, lines = max(len(A.maps) for A in grids), all(A.mask.ndim == 1 for A in grids)
        operators = [
            MRI(
                A.mask if lines else np.broadcast_to(A.mask, A.maps.shape[-2:]),  # type: ignore[arg-type]
                A.maps if len(A.maps) == sets else np.concatenate([A.maps, 0 * A.maps]),  # type: ignore[arg-type]
            )
            for A in grids
        ]

    def first_if_equal(array: np.ndarray, first: np.ndarray) -> np.ndarray:
        return first if array is first or np.array_equal(array, first) else array

    return [jax.tree.map(first_if_equal, A, operators[0]) for A in operators]
