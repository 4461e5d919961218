"""Solvers by name."""

import dataclasses
import math
from typing import Any

from sharpjax._core.errors import SharpjaxError
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.baselines import denoising, diffusion, drp, end_to_end, grappa, linear, tv
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP

_KINDS: tuple[type[Solver], ...] = (
    *(FastShaRP, ShaRP, linear.ZeroFilled, linear.CGSense, tv.TotalVariation, grappa.GRAPPA),
    *(denoising.PnPFISTA, denoising.PnPADMM, denoising.DPIR, denoising.RED, denoising.SNORE),
    *(drp.DRP, diffusion.DPS, diffusion.DDS, diffusion.DDNM, diffusion.DiffPIR),
    *(end_to_end.E2EVarNet, end_to_end.SwinIR, end_to_end.SPICER),
)
SOLVERS = {kind.name: kind for kind in _KINDS}
SHARES = {"tail": 1, "eta": 1, "alpha": 1}


def method(name: str, /, **settings: Any) -> Solver:
    """The named method, as a `solver=` for `solve`: `method("dds", steps=100, eta=0.8)`.

    docs/python.md lists the names. Those not given take their defaults.

    >>> import sharpjax
    >>> solver = sharpjax.method("dds", eta=0.8).tuned(sharpjax.load_prior("mri"))
    >>> solver.steps, solver.eta
    (50, 0.8)
    """
    if name not in SOLVERS:
        raise SharpjaxError(f"There is no method {name!r}: choose one of {', '.join(SOLVERS)}.")
    known = [field.name for field in dataclasses.fields(SOLVERS[name])]
    if unknown := sorted(settings.keys() - known):
        raise SharpjaxError(
            f"{name} has no setting {unknown[0]}: give {', '.join(known) or 'none'}."
        )
    for setting, value in settings.items():
        limit = SHARES.get(setting, math.inf)
        if isinstance(value, int | float) and not 0 <= value <= limit:
            span = "zero or more" if limit == math.inf else f"from 0 to {limit}"
            raise SharpjaxError(f"{setting} is {value}: give a number {span}.")
    solver: Solver = SOLVERS[name](**settings)
    return solver


def named_solver(name: str, steps: int | None, prior: Prior, effort: float = 1) -> Solver:
    """The solver as tuned for the prior, with `steps` or else about `effort` times its own."""
    if steps is not None:
        return method(name, steps=steps).tuned(prior)
    return with_effort(method(name).tuned(prior), effort)


def settles(prior: Prior) -> bool:
    """Whether it was trained through the default solver, which then ends its runs by itself."""
    return FastShaRP().tuned(prior).schedule.adaptive


def with_effort(solver: Solver, effort: float) -> Solver:
    """A tuned solver, set to do about `effort` times its work."""
    if isinstance(solver, FastShaRP) and solver.schedule.adaptive and not solver.steps:
        most = round(solver.schedule.most_steps * max(effort, 1))
        tolerance = solver.schedule.tolerance / effort**1.5
        slow = solver.schedule.slow_decay if effort > 0.5 else None
        changes: dict[str, Any] = {"tolerance": tolerance, "most_steps": most, "slow_decay": slow}
        return dataclasses.replace(solver, schedule=dataclasses.replace(solver.schedule, **changes))
    if "steps" not in vars(solver):
        return solver
    return dataclasses.replace(solver, steps=max(1, round(effort * solver.most_steps)))  # type: ignore[type-var]
