"""What a reconstruction found, did and doubted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sharpjax._core.metrics import Scores

TOO_HIGH, TOO_LOW = 2.0, 0.5


class Report:
    """Facts and warnings, each passed to `say` once, when it first comes up."""

    def __init__(self, say: Callable[[str], None] = lambda line: None) -> None:
        self.facts: dict[str, str] = {}
        self.warnings: list[str] = []
        self.scores: Scores | None = None
        self._say = say
        self._kept: list[tuple[float, int, int]] = []
        self._ratios: list[float] = []
        self._doubts: dict[str, list[int]] = {"above": [], "below": []}

    def note(self, label: str, fact: str) -> None:
        if label not in self.facts:
            self.facts[label] = fact
            self._say(f"{label + ':':14}{fact}")

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            self._say(f"warning: {warning}.")

    def findings(self) -> tuple[Any, ...]:
        """What has been gathered so far, fit for JSON and for another report's `absorb`."""
        return self.facts, self.warnings, self._kept, self._ratios, self._doubts

    def absorb(self, findings: tuple[Any, ...]) -> None:
        facts, warnings, kept, ratios, doubts = findings
        for label, fact in facts.items():
            self.note(label, fact)
        for warning in warnings:
            self.warn(warning)
        self._kept += map(tuple, kept)
        self._ratios += ratios
        for side, slices in doubts.items():
            self._doubts[side] += slices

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
            self._doubts["above"].append(index)
        elif residual < TOO_LOW * noise * free**0.5 and noise > floor:
            self._doubts["below"].append(index)

    def close(self) -> None:
        """Sum up what was gathered slice by slice."""
        if self._kept:
            kept, before, after = min(self._kept)
            self.note(
                "compression",
                f"{before} to {after} coils, keeping {kept:.2%} of the energy or more",
            )
        if self._ratios:
            self.note("residual", f"{np.median(self._ratios):.2f} times the noise level")
        for side, advice in (
            (
                "above",
                "the image does not fit the data. Suspect motion, bad maps or too low a `noise`",
            ),
            ("below", "the noise level is too high, and detail may be lost. Give a lower `noise`"),
        ):
            if slices := sorted(set(self._doubts[side])):
                listed = ", ".join(map(str, slices[:8])) + (", ..." if len(slices) > 8 else "")
                self.warn(f"the residual is far {side} the noise level in slice {listed}: {advice}")
        if self.scores:
            self.note("scores", f"{self.scores} (fastMRI's rule)")
