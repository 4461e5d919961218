"""The options that say what is read of a scan."""

import dataclasses
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.containers import files_of
from sharpjax.io.scans.scan import Hints, Scan

PathLike = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """One field for each such option of `sharpjax mri`, whose help describes them."""

    variable: str | None = None
    coil_axis: int | None = None
    domain: str | None = None
    axes: str | Sequence[str] | None = None
    measurement: int | None = None
    alternating: str | None = None
    voxel: str | float | Sequence[float] | None = None
    copy_patient: bool = False
    maps: PathLike | None = None
    calibration: PathLike | None = None
    mask: PathLike | None = None
    slices: str | None = None
    undersample: str | None = None
    undersample_axis: str = "columns"
    rate: float = 4
    centre_fraction: float | None = None
    reference: PathLike | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        self.require("seed", 0 <= self.seed < 2**31, "a whole number from 0 to 2^31 - 1")
        self.require("domain", self.domain in (None, "kspace", "image"), "kspace or image")
        self.require(
            "undersample_axis", self.undersample_axis in ("rows", "columns"), "rows or columns"
        )
        self.require("rate", 1 <= self.rate < math.inf, "a number from 1")
        self.require("centre_fraction", 0 <= (self.centre_fraction or 0) <= 1, "from 0 to 1")
        self.require("voxel", self.voxel is None or bool(self._sizes()), "millimetres, as in 1,1,3")
        described = self.rate != ReadingOptions.rate or self.undersample_axis != "columns"
        if self.undersample is None and (described or self.centre_fraction):
            raise SharpjaxError(
                "`rate`, `centre_fraction` and `undersample_axis` describe a mask: add "
                "`undersample`."
            )
        for pair in (("maps", "calibration"), ("axes", "coil_axis")):
            if all(getattr(self, name) is not None for name in pair):
                raise SharpjaxError("`{}` and `{}` say the same thing. Drop one.".format(*pair))

    def require(self, name: str, valid: bool, cure: str) -> None:
        if not valid:
            raise SharpjaxError(f"`{name}` is {getattr(self, name)!r}: give {cure}.")

    def inputs(self) -> list[Path]:
        """The files that these options name, beside the scan."""
        named = (self.maps, self.calibration, self.mask, self.reference)
        return [file for path in named if path for file in files_of(Path(path))]

    @property
    def hints(self) -> Hints:
        axes = self.axes if self.axes is None or isinstance(self.axes, str) else ",".join(self.axes)
        told = (axes, self.measurement, self.alternating, self.copy_patient)
        return Hints(self.variable, self.coil_axis, self.domain, *told)

    def with_voxel(self, scan: Scan) -> Scan:
        """`scan` with the voxel size that the user gave, if any."""
        if self.voxel is None:
            return scan
        if scan.placements is not None:
            raise SharpjaxError(f"{scan.path} has scanner coordinates of its own. Drop `voxel`.")
        sizes = self._sizes()
        return dataclasses.replace(scan, voxel=(*sizes[1:], sizes[0]) if scan.volumetric else sizes)

    def _sizes(self) -> tuple[float, ...]:
        """The three sizes in `voxel`, or none if it is not valid."""
        text = (
            ",".join(map(str, self.voxel)) if isinstance(self.voxel, list | tuple) else self.voxel
        )
        try:
            sizes = tuple(map(float, re.split(r"\s*[,x\s]\s*", str(text).strip(" []"))))
        except ValueError:
            return ()
        sizes *= 3 if len(sizes) == 1 else 1
        return sizes if len(sizes) == 3 and all(1e-4 <= size <= 1e4 for size in sizes) else ()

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
