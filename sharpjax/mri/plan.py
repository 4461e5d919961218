"""From a corrected scan to its problems: which images are solved together, and with what maps."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._runtime.devices import memory
from sharpjax.io.datasets import Lazy
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.mri.calibration.coils import Coils
from sharpjax.mri.calibration.volume import smoothed
from sharpjax.mri.cartesian import Cartesian
from sharpjax.mri.choices import Choices
from sharpjax.mri.companions import open_basis, planes_of
from sharpjax.mri.joining import in_subspace, joined, windows
from sharpjax.mri.noncartesian.preparation import NonCartesian
from sharpjax.mri.problem import Problem
from sharpjax.mri.report import Report
from sharpjax.mri.series.likeness import related, unshared_noise
from sharpjax.mri.survey import survey
from sharpjax.operators.base import Planes

USUAL_COILS = (8, 12)
JOINED_SAMPLES = 3 * 2**23  # What a window of frames or planes holds: 200 MB for each copy.
LEAST_JOINED, MOST_FRAMES = 16, 48
LEAST_PLANES = 12  # A thinner slab is no picture to a network.
THICK = 2.1  # Planes whose pixels are longer than this many widths are not like the prior's.
BYTES_PER_SAMPLE = 72  # The peak of a solve, over the size of its coil images; measured.
Part = Callable[[Report], Sequence[Problem]]
"""It calibrates, and gives problems that are posed when they are asked for."""


class Plan:
    """`coils` is how many to keep if few stand out of the noise, and if many do.

    Only ShaRP's solvers take `joint` problems: the baselines stay as they were published.
    """

    def __init__(
        self,
        scan: Acquisition,
        choices: Choices,
        report: Report,
        coils: tuple[int, int] = USUAL_COILS,
        joint: bool = True,
    ) -> None:
        self.scan, self.geometry, self._joint = scan, planes_of(scan), joint
        self.slices = choices.chosen(self.geometry.slices)
        found, noise = survey(scan), choices.noise
        self._estimated = noise is None
        given = {} if noise is None else {"noise level": f"{noise:.3g}, as given"}
        for label, fact in (found.facts | given).items():
            report.note(label, fact)
        for warning in scan.warnings:
            report.warn(warning)
        count = min(scan.coils, choices.coils or coils[found.strong > coils[0]])
        self.choices = dataclasses.replace(
            choices, coils=count, noise=found.noise if noise is None else noise
        )
        if scan.on_grid and choices.field_map is not None:
            raise SharpjaxError("A `field_map` is for scans on a `trajectory`. Drop it.")
        self.sampling = (Cartesian if scan.on_grid else NonCartesian)(scan, self.choices, report)
        self.basis = (
            None if choices.basis is None else open_basis(choices.basis, scan.geometry.frames)
        )
        self._image = count * max(
            math.prod(a.size for a in scan.geometry.axes), math.prod(scan.shape[1:])
        )
        self._refuse_excess(scan.geometry.frames if self.basis is not None else 1)
        self._findings = Report()
        self._own = functools.lru_cache(8)(lambda i: self.sampling.calibrate(i, self._findings))

    @functools.cached_property
    def samples(self) -> int:
        """The size of one problem's coil images, at most."""
        count = len(self.slices) if self._planes else self.geometry.frames
        return self._image * (min(count, self._window) if self.joins else 1)

    @property
    def joins(self) -> bool:
        """Whether several images make one problem."""
        return bool(self._planes or self._series or self.basis is not None)

    def parts(self) -> list[Part]:
        """They cover the chosen slices, and can run in any order and thread."""
        if self.scan.geometry.axes[2].size > 1:
            return [functools.partial(self._frames, 0)]
        if not self._planes:
            return [functools.partial(self._frames, index) for index in self.slices]
        spans = windows(len(self.slices), self._window)
        return [functools.partial(self._slab, *span) for span in spans]

    def _coils(self, index: int, report: Report) -> Coils:
        if not self.scan.geometry.solid:
            return self.sampling.calibrate(index, report)
        return self._across(index)

    @functools.cached_property
    def _across(self) -> Callable[[int], Coils]:
        if self.sampling.given_maps:
            return self._own
        return smoothed(self._own, self.sampling.centre, self.geometry.slices)

    def close(self, report: Report) -> None:
        """Hand on what calibrating a volume has found."""
        report.absorb(self._findings.findings())

    @property
    def _window(self) -> int:
        return max(LEAST_JOINED, JOINED_SAMPLES // self._image)

    @functools.cached_property
    def _series(self) -> list[tuple[str, np.ndarray]]:
        """The frames that are coupled, in groups, each with what it counts."""
        geometry, wanted = self.scan.geometry, self.choices.coupling
        if wanted is None:  # People run statistics on the repetitions of EPI.
            wanted = self.scan.protocol.trajectory != "epi"
        fits = (
            geometry.axes[2].size == 1
            or min(geometry.frames, LEAST_JOINED) * self._image < 4 * JOINED_SAMPLES
        )
        if not (wanted and self._joint and geometry.frames > 1 and fits):
            return []
        if self.basis is None and not self._can_borrow():
            return []
        counts, kinds = geometry.counter("echo", "set"), dict(geometry.frame_axes)
        if not {"echo", "set"} & set(kinds):
            return [("time", np.arange(geometry.frames))]
        if geometry.frames < 4 * (counts.max() + 1):
            return [("echo", np.arange(geometry.frames))]
        return [("time", np.flatnonzero(counts == n)) for n in range(counts.max() + 1)]

    def _can_borrow(self) -> bool:
        index = self.scan.example[0]
        frames = {0, self.geometry.frames // 2, self.geometry.frames - 1}
        gaps = any(self.sampling.has_gaps(index, frame) for frame in frames)
        return gaps and (
            bool(self.choices.coupling) or not self.scan.on_grid or related(self.scan, index)
        )

    @functools.cached_property
    def _planes(self) -> Planes:
        """The orientations to draw, if the slices are solved as a volume."""
        geometry, slices = self.scan.geometry, self.slices
        enough = (
            len(slices) >= LEAST_PLANES
            and slices.step == 1
            and min(geometry.matrix) >= LEAST_PLANES
        )
        if not (geometry.solid and self._joint and enough) or self.choices.coupling is False:
            return ()
        if self._series or self.basis is not None:
            return ()
        sizes = dict(
            zip(
                (*self.sampling.order, 0),
                (a.voxel * a.grid / a.size for a in geometry.axes),
                strict=True,
            )
        )
        pairs = ((-2, -1), (0, -1), (0, -2))
        planes = tuple(
            (a, b) for a, b in pairs if max(sizes[a], sizes[b]) < THICK * min(sizes[a], sizes[b])
        )
        return () if planes == pairs[:1] else planes

    def _slab(self, span: range, kept: range, report: Report) -> Sequence[Problem]:
        indices = [self.slices[i] for i in span]
        coils = [self._coils(index, report) for index in indices]
        report.note("volume", f"solved as one, in planes of {len(self._planes)} orientations")

        def pose(frame: int) -> Problem:
            parts = [
                self.sampling.pose(i, frame, own) for i, own in zip(indices, coils, strict=True)
            ]
            return joined(parts, [span.index(i) for i in kept], planes=self._planes)

        return Lazy(self.geometry.frames, pose)

    def _frames(self, index: int, report: Report) -> Sequence[Problem]:
        frames = range(self.geometry.frames)
        pose = functools.partial(self.sampling.pose, index, coils=self._coils(index, report))
        if not self._series and self.basis is None:
            return Lazy(len(frames), pose)
        # A frame without samples would be made up from its neighbours.
        empty = [frame for frame in frames if not self.scan.kspace(index, frame).any()]
        makers: list[Callable[[], Problem]] = [functools.partial(pose, frame) for frame in empty]

        def together(own: Sequence[int], kept: Sequence[int], series: str) -> Problem:
            problem = joined([pose(frame) for frame in own], kept, series)
            if series == "time" and self.scan.on_grid and self._estimated:
                problem = dataclasses.replace(
                    problem, noise=max(problem.noise, unshared_noise(problem.y))
                )
            return problem if self.basis is None else in_subspace(problem, self.basis[own])

        groups = self._series if self.basis is None else [("", np.array(frames))]
        for series, group in groups:
            own = [frame for frame in group.tolist() if frame not in empty]
            length = min(self._window, MOST_FRAMES) if series else len(own)
            for span, kept in windows(len(own), length) * bool(own):
                chosen = [own[i] for i in span], [span.index(i) for i in kept]
                makers.append(functools.partial(together, *chosen, series))
        how = "together" if self.basis is None else f"in a basis of {self.basis.shape[1]}"
        report.note("coupling", f"frames are solved {how}")
        return Lazy(len(makers), lambda i: makers[i]())

    def _refuse_excess(self, frames: int) -> None:
        volume = self.scan.geometry.axes[2].size > 1
        needed = BYTES_PER_SAMPLE * self._image * frames + volume * 400 * self._image // (
            self.choices.coils or 1
        )
        if needed > (have := memory()):
            raise SharpjaxError(
                f"One solve of {self.scan.path} needs about {needed / 1e9:.0f} GB, and there are "
                f"{have / 1e9:.0f}. Lower `coils`{' or `matrix`' * (not self.scan.on_grid)}."
            )
