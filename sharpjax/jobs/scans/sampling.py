"""Choose how a scan is read and posed, from its file and the user's options."""

import dataclasses
from pathlib import Path

from sharpjax.jobs.scans.reading_options import ReadingOptions
from sharpjax.jobs.scans.source import Source
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.stages import Sampling


@dataclasses.dataclass(frozen=True, kw_only=True)
class SamplingOptions(ReadingOptions):
    """The options that say where the samples lie."""


def open_source(path: Path, options: SamplingOptions) -> tuple[Source, Sampling]:
    """The opened scan, and the sampling that turns its slices into problems."""
    return Source(path, options), Cartesian()
