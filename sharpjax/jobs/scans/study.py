"""A retrospective study: undersample a full scan, and score the result against a reference."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.metrics import Scores, score_planes
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.references import open_images
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.options import Options
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.choices import Choices
from sharpjax.mri.companions import open_beside
from sharpjax.mri.corrections.grid import masked
from sharpjax.mri.corrections.refusals import gathered
from sharpjax.mri.masks import line_mask, poisson_mask
from sharpjax.mri.plan import Plan
from sharpjax.mri.report import Report
from sharpjax.mri.sampling import on_final_grid

ELLIPSE = 0.75  # An elliptical scan, which is full, covers this much of its rectangle.
OTHER_UNITS = 2.0  # No reconstruction is this much brighter or darker than its reference.
REFERENCE_COILS = 16
RULES = {"linear": "linear combination", "rss": "root sum of squares"}


def undersampled(scan: Acquisition, options: Options) -> Acquisition:
    measured = fourier.sampled(scan.example[1])
    mask = study_mask(scan, measured, options)
    return masked(scan, mask).replace(
        facts=scan.facts | study_facts(measured, measured & mask, options)
    )


def study_mask(scan: Acquisition, measured: np.ndarray, options: Options) -> np.ndarray:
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


def study_facts(measured: np.ndarray, kept: np.ndarray, options: Options) -> dict[str, str]:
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

    def __init__(self, scan: Acquisition, plan: Plan, options: Options) -> None:
        self._places = list(itertools.product(plan.slices, range(plan.geometry.frames)))
        self._read: Callable[[int, int], np.ndarray]
        if options.reference:
            self._read, self.name = _from_file(Path(options.reference), plan, options)
        elif (target := scan.target) and options.combine == "rss":
            self._read, self.name = lambda index, _: target(index), "the file's own target"
        else:
            self._read, self.name = (
                _full_image(scan, options),
                f"the full scan's {RULES[options.combine]}",
            )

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
        if energy and not 1 / OTHER_UNITS < product / energy < OTHER_UNITS:
            raise SharpjaxError(
                f"The image is {product / energy:.3g} times as bright as the `reference`, so a "
                "score would say nothing. Give one in the scan's units."
            )
        return score_planes(((np.abs(a), b.real) for a, b in zip(images, truths, strict=True)), top)


def _full_image(scan: Acquisition, options: Options) -> Callable[[int, int], np.ndarray]:
    """Its coils combined by the rule that the result's are, with maps of its own."""
    full = Cartesian(scan, Choices(coils=min(scan.coils, REFERENCE_COILS)), Report())
    coils = functools.lru_cache(1)(lambda index: full.calibrate(index, Report()))

    def read(index: int, frame: int) -> np.ndarray:
        if options.combine == "rss":
            images = on_final_grid(
                scan.geometry.axes[:2], fourier.to_image(scan.kspace(index, frame))
            )
            return fourier.root_sum_of_squares(images)
        own, y = coils(index), full.pose(index, frame, coils(index)).y
        return full.placed(own.in_file_units(np.sum(own.maps.conj() * fourier.to_image(y), 1)))

    return read


def _from_file(
    path: Path, plan: Plan, options: Options
) -> tuple[Callable[[int, int], np.ndarray], str]:
    scan, slices = plan.geometry, plan.slices
    if images := open_images(path, scan, slices):
        middle = images(slices[len(slices) // 2], 0)
        if not (
            np.iscomplexobj(middle)
            and gathered(middle[None]) > gathered(fourier.to_kspace(middle[None]))
        ):
            return images, f"the images in {path.name}"
    wanted = (scan.slices, scan.frames, *scan.image_shape)
    cure = (
        f"Give as `reference` a full scan, or images laid out as a result in the same format, with "
        f"(slices, frames, rows, columns) = {wanted}."
    )
    try:
        full = open_beside(path, plan.scan, options.domain)
    except SharpjaxError as error:
        raise SharpjaxError(f"{path} does not fit the scan. {cure}") from error
    if (full.geometry.slices, full.geometry.frames, *full.geometry.image_shape) != wanted:
        raise SharpjaxError(f"{path} does not fit the scan. {cure}")
    return _full_image(full, options), f"the {RULES[options.combine]} of {path.name}"
