"""The settings of the solvers, as a prior carries them."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Mapping

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static


@pytree
class Schedule:
    """How the default solver's noise level falls to a last value, while its coupling w rises.

    With a `movement_gain` the level follows the image, and the run ends when that has settled.
    Without one it follows the share of the run that is left.

    Attributes:
        first_level: the level at the first step.
        level_floor: the last level is the hypotenuse of this
        level_per_noise: and this times the data's noise.
        coupling: the last w, over |A|^2 (noise / last level)^2.
        noise_floor: the least noise that w allows for.
        coupling_power: w falls with this power of the level's rise.
        first_coupling: w in the first data step, over |A|^2,
        first_coupling_per_noise: plus the square of this times the noise.
        least_coupling: if given, w is at least this times noise^1.5 / level, less what A blocks.
            The prior sees the noise amplified by 1 / w, and keeps what exceeds its level.
        final_coupling: a factor on w in the data step after the last,
        final_coupling_per_noise: raised by the square of this times the noise, so that noisy data
            does not come back into the result.
        dual_kept: the share of the dual variable u that each step hands on.
        strong_level: above it the injected share of noise rises, as the root of the level.
        antithetic: whether every second step takes the opposite noise, so that tiles agree.
        cg_tolerance: a data step cuts its residual to this times sqrt(w / |A|^2).
        implicit: whether a gradient takes the data steps as exact, which saves time.
        decay: the level's next excess over its last value is the hypotenuse of this share of it
        movement_gain: and this times the distance that the restored image moved.
        slow_decay: if given, it replaces `decay` where A misses much of an image's coarser
            detail, which only a high level can restore.
        ceiling_decay: the excess stays under the first level times this to the power of the step,
            so data that fits no image cannot keep it up.
        forgetting: how quickly the mean drops earlier images while there is an excess.
        tolerance: the run has settled when a step moves the mean by this share of the last level.
        most_steps: where it ends otherwise.
        annealing_power: in a run of fixed length, the logarithm of the level's rise goes with
            this power of the share that is left.
        averaging_rate: how quickly its last quarter's restored images are taken into the mean.
        steps: the length that its constants were fitted for.
        short_run_power: a shorter run can cross only a narrower range of levels. Each end moves
            inward by this power of the ratio of lengths.
    """

    first_level: Scalar = 0.12
    level_floor: Scalar = 0.009
    level_per_noise: Scalar = 3.0
    coupling: Scalar = 1.35
    noise_floor: Scalar = 0.003
    coupling_power: Scalar = 1.0
    first_coupling: Scalar = 0.03
    first_coupling_per_noise: Scalar = 0.0
    least_coupling: Scalar | None = None
    final_coupling: Scalar = 2.5
    final_coupling_per_noise: Scalar = 0.0
    dual_kept: Scalar = 1.0
    strong_level: Scalar = 0.05
    antithetic: bool = static(False)
    cg_tolerance: Scalar = 0.4
    implicit: bool = static(False)
    decay: Scalar = 0.5
    movement_gain: Scalar | None = None
    slow_decay: Scalar | None = None
    ceiling_decay: Scalar = 1.0
    forgetting: Scalar = 2.0
    tolerance: Scalar = 0.1
    most_steps: int = static(48)
    annealing_power: Scalar = 1.6
    averaging_rate: Scalar = 1.0
    steps: int | None = static(None)
    short_run_power: Scalar = 0.0

    @property
    def adaptive(self) -> bool:
        return self.movement_gain is not None


@pytree
class Rule:
    """How sigma, tau and gamma follow the problem when they are not given.

    Attributes:
        level_floor: sigma / (1 - alpha) is the hypotenuse of this
        level_per_noise: and this times the data's noise.
        weight: tau / sigma^2, over the squared norm of A.
        late_step: a factor on gamma in the last third of the run.
        first_level: if given, sigma / (1 - alpha) starts here and falls by a constant factor.
    """

    level_floor: Scalar = 0.012
    level_per_noise: Scalar = 2.5
    weight: Scalar = 0.4
    late_step: Scalar = 1.0
    first_level: Scalar | None = None


def _names(kind: type) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


KNOWN = {
    "fast": _names(Schedule) | {"cg_steps", "alpha", "injection", "momentum", "step_size"},
    "sharp": _names(Rule) | {"steps", "draws", "gamma", "tau", "sigma", "step_size"},
}


def check_settings(solver: str, settings: Mapping[str, object]) -> None:
    """The settings of other solvers are checked when they are used."""
    if solver not in KNOWN and (near := difflib.get_close_matches(solver, KNOWN, 1, 0.75)):
        raise SharpjaxError(f"There is no solver {solver!r}. Did you mean {near[0]!r}?")
    for name, value in settings.items():
        if solver in KNOWN:
            refuse_unknown(solver, name, KNOWN[solver])
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
            raise SharpjaxError(f"{name} is {value!r}: give a number, zero or more.")


def refuse_unknown(solver: str, name: str, known: set[str]) -> None:
    if name != "strength" and name not in known:
        near = difflib.get_close_matches(name, known, 1)
        cure = f"Did you mean {near[0]!r}?" if near else f"Give {', '.join(sorted(known))}."
        raise SharpjaxError(f"The solver {solver} has no setting {name!r}. {cure}")
