"""The few facts needed from an ISMRMRD XML header. Nothing about the patient is read."""

import math
from pathlib import Path
from xml.etree import ElementTree

from sharpjax._core.errors import SharpjaxError


class Header:
    """The first encoding of a header. Data that is not plain Cartesian is refused by name."""

    def __init__(self, path: Path, xml: bytes) -> None:
        encoding = ElementTree.fromstring(xml.rstrip(b"\0")).find("{*}encoding")
        if encoding is None:
            raise ValueError("its header has no encoding")
        self._encoding = encoding
        trajectory = (self.text("trajectory") or "cartesian").lower()
        if trajectory != "cartesian":
            raise unsupported(
                path, "EPI" if trajectory == "epi" else f"non-Cartesian ({trajectory[:20]})"
            )
        if (self.number("parallelImaging/multiband/multiband_factor") or 1) > 1:
            raise unsupported(path, "multiband")

    def text(self, name: str) -> str | None:
        """The text at a path such as "encodedSpace/matrixSize/x"."""
        found = self._encoding.findtext("/".join("{*}" + part for part in name.split("/")))
        return found.strip() if found else None

    def number(self, name: str) -> int | None:
        text = self.text(name)
        return None if text is None else int(text)

    def matrix(self, space: str) -> list[int]:
        """The (x, y, z) size of "encodedSpace" or "reconSpace"."""
        return [self.number(f"{space}/matrixSize/{axis}") or 1 for axis in "xyz"]

    def field_of_view(self, space: str) -> list[float]:
        """Its (x, y, z) extent in millimetres, zero where not known."""
        sizes = [float(self.text(f"{space}/fieldOfView_mm/{axis}") or 0) for axis in "xyz"]
        return [size if math.isfinite(size) and size > 0 else 0 for size in sizes]

    def limit(self, step: int, name: str) -> int | None:
        """The "center" or "maximum" of phase-encoding step 1 or 2."""
        return self.number(f"encodingLimits/kspace_encoding_step_{step}/{name}")

    def voxel(self) -> list[float]:
        """The reconstructed voxel's size in millimetres, 1 where not known."""
        pairs = zip(self.field_of_view("reconSpace"), self.matrix("reconSpace"), strict=True)
        return [extent / count or 1.0 for extent, count in pairs]


def unsupported(path: Path, what: str) -> SharpjaxError:
    """The error for a kind of acquisition that sharpjax does not model."""
    return SharpjaxError(
        f"{path} holds {what} data, and sharpjax reads single-band Cartesian scans only. Use a "
        "tool made for it, such as BART or Gadgetron."
    )
