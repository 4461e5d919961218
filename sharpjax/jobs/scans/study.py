"""A retrospective study: score a result against the full scan."""

import itertools

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.metrics import Scores, score_planes
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.reading_options import ReadingOptions
from sharpjax.jobs.scans.source import Source
from sharpjax.mri.preparation import on_final_grid


def study_scores(source: Source, options: ReadingOptions, images: Spool) -> Scores | None:
    """The scores by fastMRI's rule, if the options ask for a study."""
    if not options.undersample:
        return None
    scan = source.scan
    references, top = Spool(len(images), images.shape), 0.0
    for place, (index, frame) in enumerate(itertools.product(source.slices, range(scan.frames))):
        if scan.reference:
            truth = scan.reference(index)
        else:
            coils = on_final_grid(scan, fourier.to_image(scan.read(index, frame)))
            truth = fourier.root_sum_of_squares(coils)
        references[place], top = truth, max(top, float(truth.max()))
    pairs = ((np.abs(a), b.real) for a, b in zip(images, references, strict=True))
    return score_planes(pairs, top)
