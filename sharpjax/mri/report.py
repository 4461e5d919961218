"""What a reconstruction found, did and warns of."""

import collections
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.metrics import Scores

TOO_HIGH, TOO_LOW = 2.0, 0.5
LOW_PSNR = 28.0
CAVEATS = {
    "empty": "nothing was measured in some frames of {}, which are left empty: {frames}",
    "motion": "the lines of k-space disagree with each other in {}, as they do after motion. "
    "Expect ghosts and blur. Scan again, or leave out the lines with `mask`: `report` shows "
    "each line's residual",
    "maps": "the coil maps do not explain the data in {}. Check that any `maps` or `calibration` "
    "belong to this scan and lie as it does; if the body exceeds the field of view, try `sets=2`",
    "above": "the residual is far above the noise level in {}: the image does not fit the data. "
    "Suspect the maps, the sampling or too low a `noise`",
    "below": "the residual is far below the noise level in {}: the noise level is too high, and "
    "detail may be lost. Give a lower `noise`",
    "calibration": "there is too little calibration in {}: under 11 adjacent lines at the centre "
    "give coarse maps, which leave aliasing. Give a `calibration` scan or `maps`",
    "acceleration": "the acceleration is more than the coils can support in {}, so the prior "
    "guesses at detail. Measure more lines, or use more coils along the undersampled axis",
    "centre": "the centre of k-space was not measured in {}, so the brightness rests on the coil "
    "maps alone and may be far off. Measure the centre, or check the `mask`",
    "unsettled": "the solve had not settled in {}. Try more `steps`",
    "low": f"the predicted PSNR is under {LOW_PSNR:g} dB in {{}}, so do not rely on fine detail. "
    "`error_map` shows where",
}


class Outcome(NamedTuple):
    """How one frame's solve went. None stands for not known."""

    slice: int
    frame: int
    steps: int | None
    predicted_psnr: float | None


class Report:
    """Facts and warnings, each passed to `say` once, when it first comes up."""

    def __init__(self, say: Callable[[str], None] = lambda line: None) -> None:
        self.facts: dict[str, str] = {}
        self.warnings: list[str] = []
        self.warned: dict[str, list[int]] = {}  # The slices of which a warning speaks.
        self.scores: Scores | None = None
        self.outcomes: list[Outcome] = []
        self._say = say
        self._kept: list[tuple[float, int, int]] = []
        self._ratios: list[float] = []
        self._empty: list[tuple[int, int]] = []
        self._flags: list[tuple[str, int]] = []

    def note(self, label: str, fact: str) -> None:
        if label not in self.facts:
            self.facts[label] = fact
            self._say(f"{label + ':':13} {fact}")

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            self._say(f"warning: {warning}.")

    def flag(self, cause: str, index: int) -> None:
        """One of `CAVEATS`, about a slice. It is said at the end, once for all slices."""
        self._flags.append((cause, index))

    def empty(self, index: int, frame: int) -> None:
        self._empty.append((index, frame))

    def flagged(self) -> dict[int, list[str]]:
        """The causes for which each slice is warned of."""
        found: dict[int, list[str]] = {}
        for cause, index in sorted(set(self._flags)):
            found.setdefault(index, []).append(cause)
        return found

    def findings(self) -> tuple[Any, ...]:
        """What has been gathered so far, fit for JSON and for another report's `absorb`."""
        return (
            self.facts,
            self.warnings,
            self._kept,
            self._ratios,
            self._flags,
            self._empty,
            self.outcomes,
        )

    def absorb(self, findings: tuple[Any, ...]) -> None:
        facts, warnings, kept, ratios, flags, empty, outcomes = findings
        for label, fact in facts.items():
            self.note(label, fact)
        for warning in warnings:
            self.warn(warning)
        self._kept += map(tuple, kept)
        self._ratios += ratios
        self._empty += map(tuple, empty)
        self._flags += map(tuple, flags)
        self.outcomes += (Outcome(*outcome) for outcome in outcomes)

    def compressed(self, before: int, after: int, kept: float) -> None:
        self._kept.append((kept, before, after))

    def residual(
        self, index: int, residual: float, noise: float, floor: float, free: float
    ) -> None:
        """Compare a slice's residual with its noise.

        Coil maps are never exact, which `floor` allows for. `free` is the share of the measurements
        that no image can fit, and so the least share of the noise that must remain.
        """
        if noise > 0:
            self._ratios.append(residual / noise)
        if residual > TOO_HIGH * np.hypot(noise, floor):
            self.flag("above", index)
        elif residual < TOO_LOW * noise * free**0.5 and noise > floor:
            self.flag("below", index)

    def predicted(self) -> dict[int, float]:
        """Each slice's predicted PSNR: that of its worst frame."""
        known = sorted((o.slice, o.predicted_psnr) for o in self.outcomes if o.predicted_psnr)
        return dict(sorted(dict(reversed(known)).items()))

    def close(self) -> None:
        """Sum up what was gathered slice by slice."""
        if self._kept:
            kept, before, after = min(self._kept)
            self.note(
                "compression",
                f"{before} to {after} coils, keeping {kept:.2%} of the energy or more",
            )
        if steps := sorted({outcome.steps for outcome in self.outcomes if outcome.steps}):
            self.note("steps", str(steps[0]) + f" to {steps[-1]}" * (len(steps) > 1))
        if self._ratios:
            self.note("residual", f"{np.median(self._ratios):.2f} times the noise level")
        # An error map knows only of undersampling, so it cannot score what the model does not fit.
        explained = {index for cause, index in self._flags if cause in ("motion", "maps")}
        self.outcomes = [
            o._replace(predicted_psnr=None) if o.slice in explained else o for o in self.outcomes
        ]
        if predicted := self.predicted():
            scores = sorted(predicted.values())
            span = f"{scores[0]:.1f}" + f" to {scores[-1]:.1f}" * (len(scores) > 1)
            self.note("predicted PSNR", f"{span} dB")
            self._flags += [("low", index) for index in predicted if predicted[index] < LOW_PSNR]
        # A slice that is empty throughout is padding.
        counts = collections.Counter(outcome.slice for outcome in self.outcomes)
        blank = collections.Counter(index for index, _ in self._empty)
        gaps = [(index, frame) for index, frame in self._empty if blank[index] < counts[index]]
        self._flags += [("empty", index) for index, _ in gaps]
        frames = _listed({frame for _, frame in gaps})
        for cause, message in CAVEATS.items():
            slices = {index for named, index in self._flags if named == cause}
            if some := slices - explained if cause == "above" else slices:
                self.warn(warning := message.format(f"slice {_listed(some)}", frames=frames))
                self.warned[warning] = sorted(some)
        if self.scores:
            self.note("scores", f"{self.scores} (fastMRI's rule)")


def _listed(numbers: set[int]) -> str:
    return ", ".join(map(str, sorted(numbers)[:8])) + ", ..." * (len(numbers) > 8)
