"""The files that a reconstruction can write beside its image."""

import dataclasses
from pathlib import Path
from typing import Self

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.coil_arrays import SUFFIXES
from sharpjax.io.scans.results import suffix_of


@dataclasses.dataclass(frozen=True)
class Extras:
    """Each is a file, or None. For a folder of scans all but the report are folders.

    `share` is the part of the report that one scan may fill.
    """

    error_map: Path | None = None
    report: Path | None = None
    save_maps: Path | None = None
    save_residual: Path | None = None
    save_coefficients: Path | None = None
    share: float = 1

    @property
    def mapped(self) -> bool:
        """Whether the error map is needed."""
        return bool(self.error_map or self.report)

    def files(self) -> list[Path]:
        """Those that belong to one scan, which the report need not."""
        own = (self.error_map, self.save_maps, self.save_residual, self.save_coefficients)
        return [path for path in own if path]

    def check(self) -> None:
        """Refuse a name whose format cannot be written."""
        for path in filter(None, (self.error_map, self.save_coefficients)):
            suffix_of(path)
        for path in filter(None, (self.save_maps, self.save_residual)):
            if path.suffix.lower() not in SUFFIXES:
                raise SharpjaxError(f"Cannot write {path.name}: end its name in .cfl or .npy.")
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise SharpjaxError(f"Cannot write {self.report.name}: end its name in .html.")

    def within(self, stem: str, suffix: str, scans: int) -> Self:
        """The files of one of a folder's `scans`, whose own result is `stem` and `suffix`."""
        return dataclasses.replace(
            self,
            error_map=self.error_map and self.error_map / f"{stem}.error{suffix}",
            save_maps=self.save_maps and self.save_maps / f"{stem}.maps.cfl",
            save_residual=self.save_residual and self.save_residual / f"{stem}.residual.cfl",
            save_coefficients=self.save_coefficients
            and self.save_coefficients / f"{stem}.coefficients{suffix}",
            share=1 / scans,
        )
