"""The options that say where a scan's samples lie, and how its frames are solved."""

import dataclasses
from numbers import Integral
from pathlib import Path

from sharpjax.io.scans.containers import files_of
from sharpjax.jobs.scans.reading_options import PathLike, ReadingOptions
from sharpjax.mri.noncartesian.geometry import LEAST_MATRIX, MOST_MATRIX, UNITS


@dataclasses.dataclass(frozen=True, kw_only=True)
class SamplingOptions(ReadingOptions):
    """One field for each such option of `sharpjax mri`, whose help describes them."""

    trajectory: PathLike | None = None
    trajectory_variable: str | None = None
    trajectory_units: str | None = None
    matrix: int | None = None
    gradient_delay: bool = True
    frame_spokes: int | None = None
    coupling: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        units = self.trajectory_units
        self.require("trajectory_units", units in (None, *UNITS), "one of " + ", ".join(UNITS))
        for name, least, most in (
            ("matrix", LEAST_MATRIX, MOST_MATRIX),
            ("frame_spokes", 1, 2**23),
        ):
            value = getattr(self, name)
            valid = value is None or (isinstance(value, Integral) and least <= int(value) <= most)
            self.require(name, valid, f"a whole number from {least} to {most}")

    def inputs(self) -> list[Path]:
        return [*super().inputs(), *(files_of(Path(self.trajectory)) if self.trajectory else [])]
