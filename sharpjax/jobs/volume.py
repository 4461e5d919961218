"""Solve all the slices of a scan, a batch at a time."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from tqdm import tqdm

from sharpjax import fourier
from sharpjax.errors import SharpjaxError
from sharpjax.files.extras import open_maps, read_mask
from sharpjax.files.formats import open_scan
from sharpjax.files.spool import Spool
from sharpjax.jobs.options import Options
from sharpjax.jobs.preparation import Preparation, on_final_grid, slice_calibration
from sharpjax.jobs.report import Report
from sharpjax.jobs.survey import refuse_images, scanned_noise, survey
from sharpjax.masks import line_mask
from sharpjax.metrics import score_planes
from sharpjax.noise import kspace_noise
from sharpjax.operators.mri import MRI
from sharpjax.priors.base import Prior
from sharpjax.priors.store import load_prior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.choice import named_solver
from sharpjax.solvers.driver import solve

MODEL_ERROR = 0.02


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
        options, scan = self.options, self.scan
        prior, key = load_prior(options.prior), jax.random.key(options.seed)
        solver = named_solver(options.solver, options.steps)
        images = Spool(len(self.slices) * scan.frames, scan.image_shape, scratch)
        size = min(len(images), 2 if jax.default_backend() == "cpu" else 8)
        done = itertools.count()
        with tqdm(
            total=len(images), unit="slice", disable=None if progress else True, leave=False
        ) as bar:
            for batch in self._batches(size):
                # A short batch is filled with repeats, so that it needs no compilation of its own.
                problems = [(f.y, f.A, np.float32(f.noise)) for f in (batch * size)[:size]]
                ys, As, noises = jax.tree.map(lambda *arrays: np.stack(arrays), *problems)
                solved = _solve_batch(ys, As, noises, prior, key, solver, options.strength)
                for frame, x in zip(batch, np.asarray(solved), strict=False):
                    images[next(done)] = self._finish(frame, x)
                bar.update(len(batch))
        if options.undersample:
            self._score(images)
        return images

    def _read(self, index: int, frame: int) -> np.ndarray:
        return np.asarray(self.scan.read(index, frame) * self.mask)

    def _frames(self) -> Iterator[Frame]:
        scan = self.scan
        known = scanned_noise(scan) if self.options.noise is None else self.options.noise
        for index in self.slices:
            first = self._read(index, 0)
            readers = [functools.partial(self._read, index, f) for f in range(1, scan.frames)]
            calibration = slice_calibration(scan, index, [first.copy, *readers])
            maps = self.maps(index) if self.maps else None
            shared = Preparation(
                scan, self.options, self.report, calibration, fourier.sampled(first), maps
            )
            for kspace in itertools.chain([first], (read() for read in readers)):
                y, A = shared.problem(kspace)
                noise = float(kspace_noise(y)) if known is None else known
                yield Frame(index, kspace, shared, y, A, noise)

    def _batches(self, size: int) -> Iterator[list[Frame]]:
        for _, alike in itertools.groupby(
            self._frames(), lambda f: (f.A.mask.shape, f.A.maps.shape)
        ):
            while batch := list(itertools.islice(alike, size)):
                yield batch

    def _finish(self, frame: Frame, x: np.ndarray) -> np.ndarray:
        if np.isnan(x).any():
            raise SharpjaxError(
                f"The solve diverged on slice {frame.slice}. Lower --strength, or go back to the "
                "default prior and solver."
            )
        predicted = fourier.to_kspace(np.sum(frame.A.maps * x[:, None], 0))
        if (measured := frame.y != 0).any():
            residual, signal = (
                float(fourier.root_sum_of_squares(a[measured]) / np.sqrt(2 * measured.sum()))
                for a in (predicted - frame.y, frame.y)
            )
            free = max(0, 1 - np.count_nonzero(frame.A.maps.any(1)) / measured.sum())
            self.report.residual(frame.slice, residual, frame.noise, MODEL_ERROR * signal, free)
        return frame.preparation.image(frame.kspace, predicted)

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


@jax.jit
def _solve_batch(
    ys: Array, As: MRI, noises: Array, prior: Prior, key: Array, solver: Solver, strength: float
) -> Array:
    def one(y: Array, A: MRI, noise: Array) -> Array:
        return solve(y, A, prior, key, solver=solver, noise=noise, strength=strength)

    return jax.vmap(one)(ys, As, noises)
