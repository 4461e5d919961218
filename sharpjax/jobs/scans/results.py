"""What is kept of each finished frame until the outputs are written."""

import math
from pathlib import Path

import numpy as np
from scipy import ndimage

from sharpjax.io.datasets import spread
from sharpjax.io.page.views import View, make_view
from sharpjax.io.scans.scan import Scan
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.extras import Extras
from sharpjax.mri.report import Outcome
from sharpjax.mri.stages import Details, Finished, Solved

BODY = 0.08
MOST_SETS = 2
HIGHEST_PSNR = 99.0


class Results:
    """The images, and what the `extras` need, spooled in the folder `scratch`."""

    def __init__(self, scan: Scan, slices: range, extras: Extras, scratch: Path | None) -> None:
        self.scan, self.slices, self.extras = scan, slices, extras
        count = len(slices) * scan.frames
        self.images = Spool(count, scan.image_shape, scratch)
        self.errors = Spool(count, scan.image_shape, scratch) if extras.error_map else None
        shape = scan.samples or scan.shape
        self.residuals = Spool(count, shape, scratch) if extras.save_residual else None
        self.maps: Spool | None = None
        self.sets = 1
        self.views: list[View] = []
        self._scratch = scratch
        frames = spread(
            range(scan.frames), max(math.isqrt(extras.views), extras.views // len(slices))
        )
        self._shown = (spread(slices, max(1, extras.views // len(frames))), frames)

    def keep(self, index: int, number: int, frame: Finished, solved: Solved) -> Outcome:
        """Take frame `number` of slice `index`."""
        place, extras = self.slices.index(index) * self.scan.frames + number, self.extras
        self.images[place] = frame.image
        steps = None if solved.steps is None else int(np.max(solved.steps))
        psnr = None if frame.error is None else predicted_psnr(frame.image, frame.error)
        if self.errors is not None and frame.error is not None:
            self.errors[place] = frame.error
        shown = extras.report and index in self._shown[0] and number in self._shown[1]
        if frame.details and (shown or extras.save_residual or (extras.save_maps and not number)):
            details = frame.details()
            if self.residuals is not None:
                self.residuals[place] = details.residual
            if extras.save_maps and not number:
                self._keep_maps(self.slices.index(index), details)
            if shown and frame.error is not None:
                change = np.ravel([] if solved.change is None else solved.change)[:steps]
                pictures = (details.zero_filled, frame.error, details.pattern, details.maps[0])
                self.views.append(
                    make_view(index, number, psnr, frame.image, *pictures, details.lines, change)
                )
        return Outcome(index, number, steps, psnr)

    def spools(self) -> list[Spool]:
        return [s for s in (self.images, self.errors, self.residuals, self.maps) if s is not None]

    def _keep_maps(self, place: int, details: Details) -> None:
        """Slices differ in their number of sets, so each has room for two."""
        sets, shape = len(details.maps), details.maps.shape[1:]
        if self.maps is None:
            self.maps = Spool(len(self.slices), (MOST_SETS, *shape), self._scratch)
        self.maps[place] = np.pad(details.maps, [(0, MOST_SETS - sets)] + [(0, 0)] * 3)
        self.sets = max(self.sets, sets)


def predicted_psnr(image: np.ndarray, error: np.ndarray) -> float | None:
    """Inside the body, with the image's maximum as peak. An empty image has none."""
    size = np.abs(image).astype(float)
    body = ndimage.binary_fill_holes(ndimage.uniform_filter(size, 5) > BODY * size.max())
    if not body.any():
        return None
    relative = np.mean((error[body] / size.max()) ** 2)
    return round(float(-10 * np.log10(max(relative, 10 ** (-HIGHEST_PSNR / 10)))), 2)
