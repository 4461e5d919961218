"""What is kept of each finished image until the outputs are written."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from sharpjax.io.page.views import Aside, aside
from sharpjax.io.scans.stack import Stack
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.extras import Extras
from sharpjax.mri.plan import Plan
from sharpjax.mri.problem import Finished, Solved
from sharpjax.mri.report import Outcome

BODY = 0.08  # Of the scan's peak, as the benchmarks have it.
MOST_SETS = 2


class Results:
    """The images, and what the `extras` need, spooled in the folder `scratch`."""

    def __init__(self, plan: Plan, extras: Extras, scratch: Path | None) -> None:
        self.plan, self.extras = plan, extras
        geometry, scan, slices = plan.geometry, plan.scan, len(plan.slices)

        def spool(wanted: object, count: int, shape: tuple[int, ...]) -> Spool | None:
            return Spool(count, shape, scratch) if wanted else None

        count, shape = slices * geometry.frames, geometry.image_shape
        self.stack = Stack(Spool(count, shape, scratch), geometry, plan.slices)
        self.errors, self.zero_filled = (
            spool(w, count, shape) for w in (extras.mapped, extras.report)
        )
        self.residuals = spool(
            extras.save_residual,
            count if geometry is scan.geometry else geometry.frames,
            scan.shape,
        )
        # Slices differ in their number of sets, so each has room for two.
        self.maps = spool(extras.save_maps, slices, (MOST_SETS, scan.coils, *geometry.matrix))
        self.sets = 1
        self.asides: dict[str, Aside] = {}

    def keep(self, index: int, number: int, finished: Finished, solved: Solved) -> Outcome:
        """Take frame `number` of slice `index`."""
        place, extras = self._place(index, number), self.extras
        self.stack.images[place] = finished.image
        steps = None if solved.steps is None else int(np.max(solved.steps))
        if self.errors is not None and finished.error is not None:
            self.errors[place] = finished.error
        if extras.report or extras.save_residual or (extras.save_maps and not number):
            details = finished.details()
            if self.residuals is not None:
                self.residuals[place % len(self.residuals)] = details.residual
            if self.maps is not None and not number:
                self.sets = max(self.sets, sets := len(details.maps))
                maps = np.pad(details.maps, [(0, MOST_SETS - sets)] + [(0, 0)] * 3)
                self.maps[self.plan.slices.index(index)] = maps
            if self.zero_filled is not None:
                self.zero_filled[place] = details.zero_filled
                change = np.ravel([] if solved.change is None else solved.change)[:steps]
                maps_shown = None if number else details.maps[0]
                self.asides[str(place)] = aside(details.pattern, maps_shown, details.lines, change)
        return Outcome(index, number, steps, None)

    def scored(self, outcomes: list[Outcome]) -> list[Outcome]:
        """With the PSNR that the error map implies inside the body, and the scan's maximum as peak.

        Air has none, and nor has a full scan, which is its own reference.
        """
        if (errors := self.errors) is None:
            return outcomes
        peak = max(float(abs(image).max()) for image in self.stack.images)

        def psnr(place: int) -> float | None:
            size = ndimage.uniform_filter(abs(self.stack.images[place]), 5)
            body = ndimage.binary_fill_holes(size > BODY * peak)
            relative = np.mean((errors[place].real[body] / peak) ** 2) if body.any() else 0
            return round(float(-10 * np.log10(relative)), 2) if relative > 1e-7 else None

        return [o._replace(predicted_psnr=psnr(self._place(o.slice, o.frame))) for o in outcomes]

    def spools(self) -> list[Spool]:
        every = (self.stack.images, self.errors, self.zero_filled, self.residuals, self.maps)
        return [spool for spool in every if spool is not None]

    def _place(self, index: int, number: int) -> int:
        return self.plan.slices.index(index) * self.plan.geometry.frames + number
