"""Solve all the slices of a scan, a few at a time."""

import functools
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sharpjax import devices, fourier
from sharpjax.errors import SharpjaxError
from sharpjax.files.extras import open_maps, read_mask
from sharpjax.files.formats import open_scan
from sharpjax.files.spool import Spool
from sharpjax.jobs.hosts import share_out
from sharpjax.jobs.options import Options
from sharpjax.jobs.preparation import Preparation, on_final_grid, slice_calibration
from sharpjax.jobs.report import Report
from sharpjax.jobs.sharded import BatchSolver
from sharpjax.jobs.survey import refuse_images, scanned_noise, survey
from sharpjax.masks import line_mask
from sharpjax.metrics import score_planes
from sharpjax.noise import kspace_noise
from sharpjax.operators.mri import MRI
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import named_solver
from sharpjax.threads import MOST_CORES, cores, in_threads

MODEL_ERROR = 0.02
WORKING_SAMPLES = 2**25
Raw = tuple[int, np.ndarray, Preparation]


class Slice(NamedTuple):
    """What calibration needs of a slice."""

    number: int
    first: np.ndarray
    calibration: np.ndarray
    maps: np.ndarray | None


class Frame(NamedTuple):
    """One image to solve for."""

    slice: int
    kspace: np.ndarray
    preparation: Preparation
    y: np.ndarray
    A: MRI
    noise: float


class Volume:
    """An opened scan with the user's options applied. Opening it reports what it holds."""

    def __init__(self, source: Path, options: Options, report: Report) -> None:
        self.options, self.report = options, report
        self.scan = scan = open_scan(source, options.hints)
        self.slices = options.chosen(scan.slices)
        self.maps = open_maps(Path(options.maps), scan) if options.maps else None
        self.mask = np.ones(scan.shape[1:], bool)
        if options.mask:
            self.mask = read_mask(Path(options.mask), scan.shape[1:])
        middle = scan.read(self.slices[len(self.slices) // 2], 0)
        if options.domain is None:
            refuse_images(scan, middle)
        if options.undersample:
            lines = np.flatnonzero(middle.any((0, 1)))
            if np.any(np.diff(lines) > 1):
                raise SharpjaxError(f"{scan.path} is undersampled already. Drop --undersample.")
            self.mask = self.mask & line_mask(
                scan.shape[2],
                options.rate,
                options.undersample,
                centre_fraction=options.centre_fraction,
                seed=options.seed,
            )
        facts = survey(scan, middle * self.mask)
        if options.noise is not None:
            facts["noise level"] = f"{options.noise:.3g}, as given"
        for label, fact in facts.items():
            report.note(label, fact)

    def reconstruct(self, scratch: Path | None, progress: bool) -> Spool:
        """Every frame of every chosen slice, spooled in the folder `scratch`."""
        scan = self.scan
        images = Spool(len(self.slices) * scan.frames, scan.image_shape, scratch)

        def work(slices: range) -> None:
            places = [
                self.slices.index(i) * scan.frames + f for i in slices for f in range(scan.frames)
            ]
            quiet = None if progress and devices.leads() else True
            bar = tqdm(places, unit="slice", disable=quiet, leave=False)
            for place, image in zip(bar, self._images(slices) if slices else [], strict=True):
                images[place] = image

        share_out(self.slices, scan.frames, images, self.report, work)
        if self.options.undersample:
            self._score(images)
        return images

    def _images(self, slices: range) -> Iterator[np.ndarray]:
        """This thread reads and reports; others calibrate, solve and finish, a slice each."""
        options = self.options
        room = max(1, WORKING_SAMPLES // math.prod(self.scan.shape))
        workers = min(cores(), MOST_CORES, room)
        prepared = in_threads(self._prepare, map(self._read_slice, slices), workers)
        frames = in_threads(self._pose, self._frames(prepared), workers)
        prior = load_prior(options.chosen_prior)
        solver = named_solver(options.solver, options.steps, prior, options.preset.scan_effort)
        count = len(slices) * self.scan.frames
        solve = BatchSolver(count, room, prior, solver, options.seed, options.strength)

        def finish(batch: list[Frame]) -> list[tuple[np.ndarray, Report]]:
            solved = solve([(frame.y, frame.A, frame.noise) for frame in batch])
            return list(map(_finish, batch, solved))

        batches = _batches(frames, solve.size)
        for results in in_threads(finish, batches, workers if solve.size == 1 else 2):
            for image, report in results:
                self.report.absorb(report.findings())
                yield image

    def _read(self, index: int, frame: int) -> np.ndarray:
        kspace = self.scan.read(index, frame)
        return kspace if self.mask.all() else np.asarray(kspace * self.mask)

    def _read_slice(self, index: int) -> Slice:
        first = self._read(index, 0)
        readers = [functools.partial(self._read, index, f) for f in range(1, self.scan.frames)]
        calibration = slice_calibration(self.scan, index, [lambda: first, *readers])
        return Slice(index, first, calibration, self.maps(index) if self.maps else None)

    def _prepare(self, raw: Slice) -> tuple[Slice, Preparation, Report]:
        report, pattern = Report(), fourier.sampled(raw.first)
        shared = Preparation(self.scan, self.options, report, raw.calibration, pattern, raw.maps)
        return raw, shared, report

    def _frames(self, prepared: Iterator[tuple[Slice, Preparation, Report]]) -> Iterator[Raw]:
        for raw, shared, report in prepared:
            self.report.absorb(report.findings())
            yield raw.number, raw.first, shared
            for frame in range(1, self.scan.frames):
                yield raw.number, self._read(raw.number, frame), shared

    def _pose(self, raw: Raw) -> Frame:
        _, kspace, shared = raw
        y, A = shared.problem(kspace)
        known = scanned_noise(self.scan) if self.options.noise is None else self.options.noise
        return Frame(*raw, y, A, float(kspace_noise(y)) if known is None else known)

    def _score(self, images: Spool) -> None:
        scan = self.scan
        references, top = Spool(len(images), images.shape), 0.0
        for place, (index, frame) in enumerate(itertools.product(self.slices, range(scan.frames))):
            if scan.reference:
                truth = scan.reference(index)
            else:
                coils = on_final_grid(scan, fourier.to_image(scan.read(index, frame)))
                truth = fourier.root_sum_of_squares(coils)
            references[place], top = truth, max(top, float(truth.max()))
        pairs = ((np.abs(a), b.real) for a, b in zip(images, references, strict=True))
        self.report.scores = score_planes(pairs, top)


def _batches(frames: Iterator[Frame], size: int) -> Iterator[list[Frame]]:
    for _, alike in itertools.groupby(frames, lambda f: (f.A.mask.shape, f.A.maps.shape)):
        while batch := list(itertools.islice(alike, size)):
            yield batch


def _finish(frame: Frame, x: np.ndarray) -> tuple[np.ndarray, Report]:
    if np.isnan(x).any():
        raise SharpjaxError(
            f"The solve diverged on slice {frame.slice}. Lower --strength, or go back to the "
            "default prior and solver."
        )
    report, predicted = Report(), fourier.to_kspace(np.sum(frame.A.maps * x[:, None], 0))
    if (measured := frame.y != 0).any():
        y = frame.y[measured]
        residual, signal = (
            float(fourier.root_sum_of_squares(a) / np.sqrt(2 * y.size))
            for a in (predicted[measured] - y, y)
        )
        free = max(0, 1 - np.count_nonzero(frame.A.maps.any(1)) / y.size)
        report.residual(frame.slice, residual, frame.noise, MODEL_ERROR * signal, free)
    return frame.preparation.image(frame.kspace, predicted), report
