"""Problems made from real scans. The stages of `sharpjax mri` pose and finish them."""

import functools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import sharpjax
from experiments.mri import peers
from experiments.mri.beside_bart import write, write_cine
from experiments.mri.simulate import golden_spokes
from experiments.paper.data import Exam, Setting
from sharpjax._core import fourier
from sharpjax.io.datasets import Lazy
from sharpjax.jobs.scans.sharded import Posed
from sharpjax.mri.problem import Solved

_BREADTH = ("brain_t1", "brain_mprage", "fruit", "phantom_resolution", "phantom_disc")
SEVERAL_COILS = (
    *("scans/brain_8coil.cfl", "scans/head_coil_images.mat", "scans/brain_16coil_v73.mat"),
    *(f"breadth/{name}.npy" for name in _BREADTH),
)
"""The scans that one set of maps explains."""
SCANS = (
    *SEVERAL_COILS,
    *("scans/brain_foldover.mat", "scans/knee_1coil.mat", "breadth/head_sagittal.npy"),
)
CINE = "breadth/cine_aorta.npy"
LARGEST, LARGEST_RADIAL = 256, 160


class Scans:
    """The first `most` of the fully sampled scans in a folder, and its cine."""

    def __init__(self, folder: Path | None, most: int | None) -> None:
        self._folder, self._most = folder, most
        self._exam = functools.cache(self._make)
        self._scratch = (
            tempfile.TemporaryDirectory()
        )  # Frames are read again when they are finished.

    def exams(self, setting: Setting) -> Sequence[Exam]:
        names = {"radial": SEVERAL_COILS, "cine": (CINE,)}.get(setting.kind, SCANS)[: self._most]
        return Lazy(len(names), lambda i: self._exam(names[i], setting))

    def _make(self, name: str, setting: Setting) -> Exam:
        if self._folder is None or not (self._folder / name).exists():
            raise sharpjax.SharpjaxError(f"Give --scans a folder that holds {name}.")
        make = {"radial": _radial, "cine": _cine}.get(setting.kind, _lines)
        return make(self._folder / name, setting, Path(tempfile.mkdtemp(dir=self._scratch.name)))


def _lines(path: Path, setting: Setting, scratch: Path) -> Exam:
    full = _centre(_read(path), LARGEST)
    y = full * peers.pattern(full.shape[-1], setting.amount, setting.kind)
    write(scratch / "y", y.transpose(1, 2, 0)[:, :, None])
    return _exam(scratch, peers.combined(full), lambda image, target: [_score(image, target)])


def _radial(path: Path, setting: Setting, scratch: Path) -> Exam:
    """The scan's coil images, with their own noise, sampled along golden-angle spokes."""
    full = _read(path)
    side = min(LARGEST_RADIAL, *full.shape[1:])
    coils = fourier.to_image(fourier.crop(full, (side, side)))
    spokes = golden_spokes(side, setting.amount)
    A = sharpjax.NonCartesianMRI(np.float32(spokes / side), np.complex64(coils))
    write(scratch / "y", np.asarray(A(np.ones((side, side), np.complex64))).T[None])
    trajectory = write(scratch / "t", np.pad(spokes, ((0, 0), (0, 0), (0, 1))).T)
    target, options = (
        peers.combined(fourier.to_kspace(coils)),
        {"trajectory": trajectory, "matrix": side},
    )
    return _exam(scratch, target, lambda image, target: [_score(image, target)], **options)


def _cine(path: Path, setting: Setting, scratch: Path) -> Exam:
    """Real frames, through simulated coils. Each frame gets a score."""
    movie = fourier.to_image(np.load(path))
    write_cine(scratch, movie, rate=setting.amount)
    return _exam(scratch, abs(movie) / abs(movie).max(), lambda *both: list(map(_score, *both)))


def _exam(scratch: Path, target: np.ndarray, scores: Callable, **given: object) -> Exam:
    problem, *others = sharpjax.problems(scratch / "y.cfl", **given)
    if others:
        raise sharpjax.SharpjaxError("The cine's frames have too little in common. Name another.")

    def finish(solved: Solved) -> np.ndarray:
        return problem.finish(solved.x).reshape(target.shape)

    return Exam(Posed.of(problem), target, finish, scores)


def _score(image: np.ndarray, target: np.ndarray) -> dict[str, float]:
    ssim = sharpjax.score(image, target, "fastmri").ssim
    return {"psnr": peers.psnr(image, target), "ssim": ssim}


def _read(path: Path) -> np.ndarray:
    full = peers.read(path, "image" if "images" in path.name else None)
    return np.complex64(full / peers.combined(full).max())


def _centre(kspace: np.ndarray, side: int) -> np.ndarray:
    """At most `side` wide, and without lines of padding."""
    lines = np.count_nonzero(fourier.sampled(kspace).any(0))
    return fourier.crop(kspace, (min(side, kspace.shape[1]), min(side, lines)))
