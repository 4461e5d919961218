"""All the options of a scan's reconstruction."""

import dataclasses
import math
import os
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.containers import files_of
from sharpjax.io.scans.header import PathLike
from sharpjax.jobs.quality import MOST_STEPS, QUALITIES, Quality
from sharpjax.mri.choices import Choices
from sharpjax.priors.base import Prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.names import METHODS


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Options(Choices):
    """It adds those of `sharpjax mri` that say how the scan is solved, and studied."""

    undersample: str | None = None
    undersample_axis: str = "columns"
    rate: float = 4
    centre_fraction: float | None = None
    reference: PathLike | None = None
    seed: int = 0
    quality: str = "default"
    prior: PathLike | Prior | None = None
    solver: str | Solver = "fast"
    steps: int | None = None
    phase: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        axis, known = (
            self.undersample_axis,
            isinstance(self.solver, Solver) or self.solver in METHODS,
        )
        self.require_whole("seed", 0, 2**31 - 1)
        self.require_whole("steps", 1, MOST_STEPS)
        self.require("undersample_axis", axis in ("rows", "columns"), "rows or columns")
        self.require("rate", 1 <= self.rate < math.inf, "a number from 1")
        self.require("centre_fraction", 0 <= (self.centre_fraction or 0) <= 1, "from 0 to 1")
        self.require("quality", self.quality in QUALITIES, " or ".join(QUALITIES))
        self.require("solver", known, "one of " + ", ".join(METHODS))
        self.require("domain", self.domain != "maps", "kspace or image")
        described = self.rate != Options.rate or axis != "columns" or self.centre_fraction
        if self.undersample is None and described:
            raise SharpjaxError(
                "`rate`, `centre_fraction` and `undersample_axis` describe a mask: add "
                "`undersample`."
            )

    @property
    def preset(self) -> Quality:
        return QUALITIES[self.quality]

    @property
    def chosen_prior(self) -> PathLike | Prior:
        return "mri" if self.prior is None else self.prior

    @property
    def method(self) -> str:
        return self.solver if isinstance(self.solver, str) else self.solver.name

    def inputs(self) -> list[Path]:
        """The files that these options name, beside the scan."""
        names = ("maps", "calibration", "mask", "reference", "trajectory", "basis", "field_map")
        given = (getattr(self, name) for name in names)
        return [
            f for path in given if isinstance(path, str | os.PathLike) for f in files_of(Path(path))
        ]
