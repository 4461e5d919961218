"""The options of a scan's reconstruction."""

import dataclasses
import math
import os

from sharpjax.errors import SharpjaxError
from sharpjax.files.scan import Hints
from sharpjax.methods import METHODS
from sharpjax.quality import QUALITIES, Quality

PathLike = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """One field for each option of `sharpjax mri`, whose help describes them."""

    variable: str | None = None
    coil_axis: int | None = None
    domain: str | None = None
    maps: PathLike | None = None
    mask: PathLike | None = None
    noise: float | None = None
    quality: str = "default"
    prior: PathLike | None = None
    solver: str = "fast"
    steps: int | None = None
    strength: float = 1.0
    slices: str | None = None
    coils: int | None = None
    sets: int | None = None
    undersample: str | None = None
    rate: int = 4
    centre_fraction: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, valid, cure in (
            ("noise", self.noise is None or 0 <= self.noise < math.inf, "zero or more"),
            ("strength", 0 < self.strength < math.inf, "a number above zero"),
            ("quality", self.quality in QUALITIES, " or ".join(QUALITIES)),
            ("solver", self.solver in METHODS, "one of " + ", ".join(METHODS)),
            ("steps", self.steps is None or self.steps > 0, "1 or more"),
            ("coils", self.coils is None or self.coils > 0, "1 or more"),
            ("sets", self.sets in (None, 1, 2), "1 or 2"),
            ("seed", 0 <= self.seed < 2**31, "a whole number from 0 to 2^31 - 1"),
        ):
            if not valid:
                raise SharpjaxError(f"--{name} is {getattr(self, name)!r}: give {cure}.")
        if self.undersample is None and (self.rate != Options.rate or self.centre_fraction):
            raise SharpjaxError("--rate and --centre-fraction describe a mask: add --undersample.")

    @property
    def preset(self) -> Quality:
        return QUALITIES[self.quality]

    @property
    def chosen_prior(self) -> PathLike:
        return self.preset.prior if self.prior is None else self.prior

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
            f"--slices {self.slices} selects nothing: give N or START:STOP within 0:{count}."
        )
