"""The options that say what is read of a scan."""

import dataclasses
import os
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.formats import files_of
from sharpjax.io.scans.scan import Hints

PathLike = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """One field for each such option of `sharpjax mri`, whose help describes them."""

    variable: str | None = None
    coil_axis: int | None = None
    domain: str | None = None
    maps: PathLike | None = None
    mask: PathLike | None = None
    slices: str | None = None
    undersample: str | None = None
    rate: int = 4
    centre_fraction: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        self.require("seed", 0 <= self.seed < 2**31, "a whole number from 0 to 2^31 - 1")
        if self.undersample is None and (self.rate != ReadingOptions.rate or self.centre_fraction):
            raise SharpjaxError("`rate` and `centre_fraction` describe a mask: add `undersample`.")

    def require(self, name: str, valid: bool, cure: str) -> None:
        if not valid:
            raise SharpjaxError(f"`{name}` is {getattr(self, name)!r}: give {cure}.")

    def inputs(self) -> list[Path]:
        """The files that these options name, beside the scan."""
        return [file for path in (self.maps, self.mask) if path for file in files_of(Path(path))]

    @property
    def hints(self) -> Hints:
        return Hints(self.variable, self.coil_axis, self.domain)

    def chosen(self, count: int) -> range:
        """The slices to reconstruct, out of `count`."""
        every = range(count)
        try:
            bounds = [
                int(word) if word.strip() else None for word in (self.slices or ":").split(":")
            ]
            if len(bounds) == 1:
                bounds = [first := every[bounds[0] or 0], first + 1]
            if chosen := every[slice(*bounds)]:
                return chosen
        except (ValueError, TypeError, IndexError):
            pass
        raise SharpjaxError(
            f"`slices={self.slices!r}` selects nothing: give N or START:STOP within 0:{count}."
        )
