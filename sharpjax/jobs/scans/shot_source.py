"""The first stage for a non-Cartesian scan: its shots, and where they really lie."""

import functools
import threading
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.fourier import sampled
from sharpjax.io.datasets import Lazy
from sharpjax.io.scans.companions import open_maps, with_calibration
from sharpjax.io.scans.scan import Hints, first_echoes
from sharpjax.io.scans.shots.base import Samples, Shots, in_frames
from sharpjax.io.scans.shots.formats import open_shots
from sharpjax.jobs.scans.sampling_options import SamplingOptions
from sharpjax.mri.calibration.coils import strong_coils
from sharpjax.mri.noncartesian.delay import delayed, estimate_delay, is_radial
from sharpjax.mri.noncartesian.geometry import EDGE, geometry
from sharpjax.mri.stages import Slice
from sharpjax.mri.survey import scanned_noise
from sharpjax.operators.readout_noise import readout_noise

EXAMPLE_SHOTS = 64


class ShotSource:
    """As `Source`. What is learned of the trajectory in one slice holds for all."""

    def __init__(self, path: Path, options: SamplingOptions) -> None:
        for name in ("mask", "undersample", "alternating"):
            if getattr(options, name):
                raise SharpjaxError(f"`{name}` is for Cartesian scans, and {path} is not. Drop it.")
        if options.domain == "image":
            raise SharpjaxError(f"{path} has a trajectory, so it holds k-space. Drop `domain`.")
        named = Path(options.trajectory) if options.trajectory else None
        shots = open_shots(path, options.hints, named, options.trajectory_variable)
        self.slices = options.chosen(shots.slices)
        kspace, points = _example(shots, self.slices)
        if options.frame_spokes:
            shots = in_frames(shots, options.frame_spokes)
        self._read, self._turn = functools.lru_cache(4)(shots.read), threading.Lock()
        radial = is_radial(points)
        self._delay = np.zeros((2, 2))
        if radial and options.gradient_delay:
            self._delay = estimate_delay(points, kspace)
        given = (options.trajectory_units, options.matrix, shots.matrix)
        matrix, self._scale, facts = geometry(points, kspace, *given)
        _, count, length = samples = self._read(self.slices[0], 0).kspace.shape
        scan = options.with_voxel(shots.scan(samples, matrix))
        if options.calibration:
            scan = with_calibration(scan, Path(options.calibration), Hints())
        self.scan = scan
        self._maps = open_maps(Path(options.maps), scan, Hints()) if options.maps else None
        estimated = float(readout_noise(kspace, points))
        self.strong_coils = strong_coils(kspace[:, sampled(kspace)], estimated)
        self.facts = {
            "format": scan.format,
            "size": f"{count} {'spokes' if radial else 'shots'} of {length} samples"
            + f", {scan.slices} slices" * (scan.slices > 1)
            + f", {scan.frames} frames" * (scan.frames > 1),
            "coils": str(len(kspace)),
            **facts,
            "noise level": f"{estimated:.3g}, estimated",
        }
        if (noise := scanned_noise(scan)) is not None:
            self.facts["noise level"] = f"{noise:.3g}, from the noise scan"
        if radial and options.gradient_delay:
            (rows, both), (_, columns) = self._delay.round(2) + 0.0
            found = f"{rows:+.2f} and {columns:+.2f} samples, {both:+.2f} across; corrected"
            self.facts["delay"] = found if self._delay.any() else "no gradient delay found"
        if scan.notes:
            self.facts["notes"] = "; ".join(scan.notes)
        self.warnings = [*scan.warnings, *_doubts(kspace, self._scale * points)]

    def read(self, index: int) -> Slice:
        """One slice. Any thread may ask for it, and for its frames."""
        with self._turn:
            separate = self.scan.calibration(index) if self.scan.calibration else None
            maps = self._maps(index) if self._maps else None
        frames = Lazy(self.scan.frames, lambda frame: self._samples(index, frame).kspace)
        return Slice(self.scan, index, frames, separate, maps)

    def trajectory(self, index: int, frame: int) -> np.ndarray:
        """(shot, sample, 2), in cycles per pixel and corrected for the delay."""
        return self._samples(index, frame).trajectory

    def _samples(self, index: int, frame: int) -> Samples:
        """Those beyond the matrix count as unmeasured."""
        with self._turn:
            kspace, points = self._read(index, frame)
        points = (self._scale * delayed(points, self._delay)).astype(np.float32)
        within = abs(points).max(-1) <= EDGE
        return Samples(kspace * within, np.clip(points, -EDGE, EDGE))


def _example(shots: Shots, slices: range) -> Samples:
    """Measured shots of the middle slice, or of the nearest that has any.

    Frames of few shots are joined, unless they are echoes, which differ in phase.
    """
    for index in sorted(slices, key=lambda index: abs(index - slices[len(slices) // 2])):
        found: list[Samples] = []
        for frame in first_echoes(shots.frames, shots.frame_axes):
            kspace, points = shots.read(index, frame)
            measured = kspace.any((0, 2))
            found.append(Samples(kspace[:, measured], points[measured]))
            if sum(len(part.trajectory) for part in found) >= EXAMPLE_SHOTS:
                break
        kspace, points = (np.concatenate(a, 1 - i) for i, a in enumerate(zip(*found, strict=True)))
        if kspace.any():
            return Samples(kspace, points)
    raise SharpjaxError(f"Every sample in {shots.path} is zero. Check the export.")


def _doubts(kspace: np.ndarray, points: np.ndarray) -> list[str]:
    found, radius = [], np.linalg.norm(points, axis=-1)
    if (beyond := np.mean(abs(points).max(-1) > EDGE)) > 0.01:
        found.append(
            f"{beyond:.0%} of the samples lie beyond the matrix and are left out. For the full "
            "resolution drop `matrix`, or add `trajectory_units='edge'` to crop the field of view"
        )
    power = np.sum(abs(kspace / abs(kspace).max()) ** 2, 0)
    inner = radius <= np.quantile(radius[sampled(kspace)], 0.25)
    if power[inner].sum() < 0.5 * power.sum():
        found.append(
            "the samples are not strongest where the trajectory passes the centre of k-space. "
            "Check that it belongs to this scan, and the order of the axes (`axes`)"
        )
    return found
