"""Images that are ready to be written."""

from typing import NamedTuple

import numpy as np

from sharpjax.io.scans.header import Geometry
from sharpjax.io.spool import Spool


class Stack(NamedTuple):
    """Each frame of each of the chosen slices, in that order.

    Attributes:
        with_phase: whether a format of magnitudes is to get the phase too.
        part: which of the two a writer of such a format is writing.
        title: what they are, if not the image itself.
    """

    images: Spool
    geometry: Geometry
    slices: range
    with_phase: bool = False
    part: str = "magnitude"
    title: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """(slice, frame, height, width) less any axis of one, or an array's own leading axes."""
        slices, frames, leading = self.geometry.slices, self.geometry.frames, self.geometry.stack
        if leading is None or len(self.slices) < slices:
            leading = (len(self.slices),) * (slices > 1) + (frames,) * (frames > 1)
        return tuple(map(int, (*leading, *self.images.shape)))

    def whole(self) -> np.ndarray:
        return np.stack(list(self.images)).reshape(self.shape)

    def real(self, place: int) -> np.ndarray:
        """One image's magnitude, or its phase in radians."""
        image = self.images[place]
        return np.asarray(np.angle(image) if self.part == "phase" else np.abs(image))
