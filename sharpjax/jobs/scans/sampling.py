"""Choose how a scan is read and posed, from its file and the user's options."""

from pathlib import Path

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.scan import Scan
from sharpjax.io.scans.shots.base import OffGrid
from sharpjax.jobs.scans.sampling_options import SamplingOptions as SamplingOptions
from sharpjax.jobs.scans.shot_source import ShotSource
from sharpjax.jobs.scans.source import Source
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.noncartesian.preparation import NonCartesian
from sharpjax.mri.series.windows import Series
from sharpjax.mri.stages import Sampling

OF_TRAJECTORIES = ("trajectory_variable", "trajectory_units", "matrix", "frame_spokes")


def open_source(path: Path, options: SamplingOptions) -> tuple[Source | ShotSource, Sampling]:
    """The opened scan, and the sampling that turns its slices into problems."""
    if source := None if options.trajectory else _on_grid(path, options):
        return source, _coupled(Cartesian(), source.scan, options)
    shots = ShotSource(path, options)
    return shots, _coupled(NonCartesian(shots.trajectory), shots.scan, options)


def _coupled(sampling: Sampling, scan: Scan, options: SamplingOptions) -> Sampling:
    """The baselines stay as they were published: one image at a time."""
    ours = getattr(options, "solver", "fast") in ("fast", "sharp")
    return Series(sampling) if options.coupling and ours and scan.frames > 1 else sampling


def _on_grid(path: Path, options: SamplingOptions) -> Source | None:
    """None if the file says that it is not Cartesian."""
    try:
        source = Source(path, options)
    except OffGrid:
        return None
    for name in OF_TRAJECTORIES:
        if getattr(options, name) is not None:
            raise SharpjaxError(f"`{name}` is for non-Cartesian scans. Give a `trajectory` too.")
    return source
