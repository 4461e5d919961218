"""Solvers by the names that the commands use."""

from sharpjax.solvers.base import Solver
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP

SOLVERS = {FastShaRP.name: FastShaRP, ShaRP.name: ShaRP}


def named_solver(name: str, steps: int | None) -> Solver:
    """The solver at its defaults, but for `steps` if given."""
    solver: Solver = SOLVERS[name]() if steps is None else SOLVERS[name](steps)
    return solver
