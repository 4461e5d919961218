"""The first stage: a scan's file, opened with the user's options applied."""

import threading
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import Lazy
from sharpjax.io.scans.extras import open_maps, read_mask
from sharpjax.io.scans.formats import open_scan
from sharpjax.jobs.scans.reading_options import ReadingOptions
from sharpjax.mri.masks import line_mask
from sharpjax.mri.stages import Slice
from sharpjax.mri.survey import refuse_images, survey


class Source:
    """A Cartesian scan, the `slices` chosen of it, and the `facts` that a first look gives."""

    def __init__(self, path: Path, options: ReadingOptions) -> None:
        self.scan = scan = open_scan(path, options.hints)
        self.slices = options.chosen(scan.slices)
        self._maps = open_maps(Path(options.maps), scan) if options.maps else None
        self._mask, self._turn = np.ones(scan.shape[1:], bool), threading.Lock()
        if options.mask:
            self._mask = read_mask(Path(options.mask), scan.shape[1:])
        middle = scan.read(self.slices[len(self.slices) // 2], 0)
        if options.domain is None:
            refuse_images(scan, middle)
        if options.undersample:
            lines = np.flatnonzero(middle.any((0, 1)))
            if np.any(np.diff(lines) > 1):
                raise SharpjaxError(f"{scan.path} is undersampled already. Drop `undersample`.")
            self._mask = self._mask & line_mask(
                scan.shape[2],
                options.rate,
                options.undersample,
                centre_fraction=options.centre_fraction,
                seed=options.seed,
            )
        self.facts = survey(scan, middle * self._mask)
        self.warnings: list[str] = []

    def read(self, index: int) -> Slice:
        """One slice. Any thread may ask for it, and for its frames."""

        def frame(number: int) -> np.ndarray:
            with self._turn:
                kspace = self.scan.read(index, number)
            return kspace if self._mask.all() else np.asarray(kspace * self._mask)

        with self._turn:
            separate = self.scan.calibration(index) if self.scan.calibration else None
            maps = self._maps(index) if self._maps else None
        calibration = separate if separate is not None and separate.any() else None
        return Slice(self.scan, index, Lazy(self.scan.frames, frame), calibration, maps)
