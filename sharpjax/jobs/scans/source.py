"""The first stage: a scan's file, opened with the user's options applied."""

import itertools
import threading
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import sampled
from sharpjax.io.datasets import Lazy
from sharpjax.io.scans.companions import open_maps, with_calibration
from sharpjax.io.scans.extras import read_mask
from sharpjax.io.scans.formats import open_scan
from sharpjax.io.scans.scan import Scan
from sharpjax.jobs.scans.reading_options import ReadingOptions
from sharpjax.jobs.scans.study import study_facts, study_mask
from sharpjax.mri.calibration.coils import strong_coils
from sharpjax.mri.doubts import believable_noise, doubts
from sharpjax.mri.stages import Slice
from sharpjax.mri.survey import refuse_images, survey
from sharpjax.operators.kspace_noise import kspace_noise


class Source:
    """A Cartesian scan, the `slices` chosen of it, and the `facts` that a first look gives."""

    def __init__(self, path: Path, options: ReadingOptions) -> None:
        scan = options.with_voxel(open_scan(path, options.hints))
        self.slices = options.chosen(scan.slices)
        example = _example(scan, self.slices)
        if options.domain is None:
            refuse_images(scan, example)
        if options.calibration:
            scan = with_calibration(scan, Path(options.calibration), options.hints)
        self.scan = scan = believable_noise(scan, example)
        self._maps = open_maps(Path(options.maps), scan, options.hints) if options.maps else None
        self._mask, self._turn = np.ones(scan.shape[1:], bool), threading.Lock()
        if options.mask:
            self._mask = read_mask(Path(options.mask), scan.shape[1:])
        measured = sampled(example)
        if options.undersample:
            self._mask = self._mask & study_mask(scan, measured, options)
        if not (measured & self._mask).any():
            raise SharpjaxError(
                f"The `mask` hides every sample of {path}. Mark those to use with 1."
            )
        self.facts = survey(scan, used := example * self._mask)
        self.strong_coils = strong_coils(used[:, sampled(used)], float(kspace_noise(used)))
        if options.undersample:
            self.facts |= study_facts(measured, measured & self._mask, options)
        self.warnings = [*scan.warnings, *doubts(scan, example, options.alternating)]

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


def _example(scan: Scan, slices: range) -> np.ndarray:
    """The first frame of the middle slice or, if that is empty, the nearest that is not."""
    nearest = sorted(slices, key=lambda index: abs(index - slices[len(slices) // 2]))
    for frame, index in itertools.product(range(scan.frames), nearest):
        if (kspace := scan.read(index, frame)).any():
            return kspace
    where = scan.path if len(slices) == scan.slices else f"these `slices` of {scan.path}"
    raise SharpjaxError(f"Every sample in {where} is zero. Check the export, or choose other data.")
