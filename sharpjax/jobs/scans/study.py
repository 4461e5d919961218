"""A retrospective study: undersample a full scan, and score the result against a reference."""

import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.metrics import Scores, score_planes
from sharpjax.io.scans.companions import open_beside
from sharpjax.io.scans.references import open_images
from sharpjax.io.scans.scan import Scan
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.reading_options import ReadingOptions
from sharpjax.mri.masks import line_mask, poisson_mask
from sharpjax.mri.preparation import on_final_grid
from sharpjax.mri.report import Report
from sharpjax.mri.survey import is_kspace

ELLIPSE = 0.75  # An elliptical scan, which is full, covers this much of its rectangle.
SCALE_DOUBT = 1.25


def study_mask(scan: Scan, measured: np.ndarray, options: ReadingOptions) -> np.ndarray:
    """The pattern (row, column) that the options ask for, given where the scan was `measured`."""
    rows, columns = (np.flatnonzero(measured.any(axis)) for axis in (1, 0))
    box = measured[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    full = box.shape == (len(rows), len(columns)) and box.mean() >= ELLIPSE
    if not full and not options.reference:
        raise SharpjaxError(
            f"{scan.path} is undersampled already. Drop `undersample`, or give a `reference`."
        )
    centre, seed = options.centre_fraction, options.seed
    if options.undersample == "poisson":
        return poisson_mask(measured, options.rate, centre_fraction=centre, seed=seed)
    axis = int(options.undersample_axis == "columns")
    kind = options.undersample or "uniform"
    lines = line_mask(measured.shape[axis], options.rate, kind, centre_fraction=centre, seed=seed)
    return np.broadcast_to(np.expand_dims(lines, 1 - axis), measured.shape)


def study_facts(measured: np.ndarray, kept: np.ndarray, options: ReadingOptions) -> dict[str, str]:
    """The true rate. Padding was never measured, so leaving it out saves no time."""
    unit, across = {"columns": ("columns", 0), "rows": ("rows", 1)}[options.undersample_axis]
    rate = measured.sum() / max(1, kept.sum())
    if options.undersample == "poisson":
        share = f"{kept.sum()} of {measured.sum()} measured samples"
    else:
        share = f"{kept.any(across).sum()} of {measured.any(across).sum()} measured {unit}"
    return {"acceleration": f"{rate:.2f}x, {share}, by the mask {options.undersample}"}


class Reference:
    """The true magnitudes of the chosen slices. A file that does not fit is refused at once."""

    def __init__(self, scan: Scan, slices: range, options: ReadingOptions) -> None:
        self._places = list(itertools.product(slices, range(scan.frames)))
        self._read: Callable[[int, int], np.ndarray]
        if options.reference:
            self._read, self.name = _from_file(Path(options.reference), scan, slices, options)
        elif target := scan.reference:
            self._read, self.name = lambda index, _: target(index), "the file's own target"
        else:
            self._read, self.name = _full_image(scan), "the full scan's root sum of squares"

    def scores(self, images: Spool, report: Report) -> Scores:
        """By fastMRI's rule. No scale is fitted."""
        truths, top, product, energy = Spool(len(images), images.shape), 0.0, 0.0, 0.0
        for place, image in enumerate(images):
            truths[place] = truth = np.abs(self._read(*self._places[place])).astype(float)
            if not np.isfinite(truth).all():
                raise SharpjaxError("The `reference` holds NaN or infinite values. Set them to 0.")
            top = max(top, truth.max())
            product, energy = product + np.sum(abs(image) * truth), energy + np.sum(truth**2)
        report.note("reference", self.name)
        if energy and not 1 / SCALE_DOUBT < product / energy < SCALE_DOUBT:
            report.warn(
                f"the image is {product / energy:.3g} times as bright as the reference, and the "
                "scores count that as error. Check that the two have the same units"
            )
        return score_planes(((np.abs(a), b.real) for a, b in zip(images, truths, strict=True)), top)


def _full_image(scan: Scan) -> Callable[[int, int], np.ndarray]:
    def read(index: int, frame: int) -> np.ndarray:
        coils = on_final_grid(scan, fourier.to_image(scan.read(index, frame)))
        return fourier.root_sum_of_squares(coils)

    return read


def _from_file(
    path: Path, scan: Scan, slices: range, options: ReadingOptions
) -> tuple[Callable[[int, int], np.ndarray], str]:
    if images := open_images(path, scan, slices):
        middle = images(slices[len(slices) // 2], 0)
        if not (np.iscomplexobj(middle) and is_kspace(middle[None])):
            return images, f"the images in {path.name}"
    wanted = (scan.slices, scan.frames, *scan.image_shape)
    cure = (
        f"Give as `reference` a full scan, or images laid out as a result in the same format, with "
        f"(slices, frames, rows, columns) = {wanted}."
    )
    try:
        full = open_beside(path, scan, options.hints, options.domain)
    except SharpjaxError as error:
        raise SharpjaxError(f"{path} does not fit the scan. {cure}") from error
    if (full.slices, full.frames, *full.image_shape) != wanted:
        raise SharpjaxError(f"{path} does not fit the scan. {cure}")
    return _full_image(full), f"the root sum of squares of {path.name}"
