"""What the user decides of how a scan becomes problems."""

import dataclasses
import math

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.header import Given, Hints

COMBINATIONS = ("linear", "rss")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Choices(Hints):
    """One field for each such option of `sharpjax mri`. None leaves it to the data."""

    maps: Given | None = None
    calibration: Given | None = None
    basis: Given | None = None
    field_map: Given | None = None
    noise: float | None = None
    strength: float = 1.0
    coils: int | None = None
    sets: int | None = None
    combine: str = "linear"
    coupling: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("noise", self.noise is None or 0 <= self.noise < math.inf, "zero or more")
        self.require("strength", 0 < self.strength < math.inf, "a number above zero")
        self.require("coils", self.coils is None or self.coils > 0, "1 or more")
        self.require("sets", self.sets in (None, 1, 2), "1 or 2")
        self.require("combine", self.combine in COMBINATIONS, " or ".join(COMBINATIONS))
        if self.maps is not None and self.calibration is not None:
            raise SharpjaxError("`maps` and `calibration` say the same thing. Drop one.")
