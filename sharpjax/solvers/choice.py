"""Solvers by the names that the commands use."""

from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP

SOLVERS = {FastShaRP.name: FastShaRP, ShaRP.name: ShaRP}


def named_solver(name: str, steps: int | None, prior: Prior, effort: float = 1) -> Solver:
    """The solver as tuned for the prior, with `steps` or else `effort` times its own."""
    solver: Solver = SOLVERS[name](
        steps or max(1, round(effort * SOLVERS[name]().tuned(prior).steps))
    )
    return solver
