"""All the options of a scan's reconstruction."""

import dataclasses
import math

from sharpjax.jobs.quality import QUALITIES, Quality
from sharpjax.jobs.scans.reading_options import PathLike
from sharpjax.jobs.scans.sampling import SamplingOptions
from sharpjax.mri.stages import Choices
from sharpjax.solvers.names import METHODS


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options(SamplingOptions):
    """It adds those of `sharpjax mri` that say how the scan is solved."""

    noise: float | None = None
    quality: str = "default"
    prior: PathLike | None = None
    solver: str = "fast"
    steps: int | None = None
    strength: float = 1.0
    coils: int | None = None
    sets: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("noise", self.noise is None or 0 <= self.noise < math.inf, "zero or more")
        self.require("strength", 0 < self.strength < math.inf, "a number above zero")
        self.require("quality", self.quality in QUALITIES, " or ".join(QUALITIES))
        self.require("solver", self.solver in METHODS, "one of " + ", ".join(METHODS))
        self.require("steps", self.steps is None or self.steps > 0, "1 or more")
        self.require("coils", self.coils is None or self.coils > 0, "1 or more")
        self.require("sets", self.sets in (None, 1, 2), "1 or 2")

    @property
    def preset(self) -> Quality:
        return QUALITIES[self.quality]

    @property
    def chosen_prior(self) -> PathLike:
        return self.preset.prior if self.prior is None else self.prior

    def choices(self, strong_coils: int) -> Choices:
        """For a scan in which this many virtual coils stand out of the noise."""
        fewer, more = self.preset.coils
        coils = self.coils or (fewer if strong_coils <= fewer else more)
        return Choices(coils, self.sets, self.noise, self.strength)
