"""The problems that are solved, made from folders of images or of raw scans."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

import sharpjax
from experiments.mri.simulate import measure, scanned
from experiments.paper.scales import Scale
from experiments.stand_in import SPLITS
from sharpjax._core import fourier
from sharpjax.io.datasets import Lazy, files_in, spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.io.scans.header import Hints
from sharpjax.jobs.scans.sharded import Posed
from sharpjax.mri.problem import Solved
from sharpjax.mri.training.corpus import raw_slices
from sharpjax.mri.training.volumes import VOLUMES, read_slices
from sharpjax.training.validation import Case

NOISES = (0.005, 0.01, 0.015)


class Setting(NamedTuple):
    """A column of a table.

    Attributes:
        amount: an acceleration, a number of spokes, or a blur's width.
        noise: None for real scans.
    """

    kind: str
    amount: float
    noise: float | None

    def __str__(self) -> str:
        forms = {"blur": "blur {}", "radial": "{} spokes"}
        what = forms.get(self.kind, "{}x " + self.kind).format(self.amount)
        return what if self.noise is None else f"{what}, noise {self.noise:g}"


class Exam(NamedTuple):
    """A problem, how its solution becomes an image, and that image's score or its frames'."""

    problem: Posed
    target: np.ndarray
    finish: Callable[[Solved], np.ndarray]
    scores: Callable[[np.ndarray, np.ndarray], list[dict[str, float]]]

    @classmethod
    def of(cls, case: Case) -> "Exam":
        problem = Posed(case.y, case.A, case.noise)
        return cls(problem, case.target, lambda solved: solved.x, lambda *both: [score(*both)])


UNIFORM, RANDOM = (
    [Setting(kind, rate, noise) for rate in (4, 6) for noise in NOISES]
    for kind in ("uniform", "random")
)
TRAINED_FOR = Setting("uniform", 8, 0.005)
BLURS = [Setting("blur", width, noise) for width in (1.25, 1.5) for noise in (0, 0.01)]
# Each mask meets three of four noise levels. The lowest is that of a clean real scan.
_TUNED = [Setting(kind, rate, 0) for rate in (4, 6) for kind in ("uniform", "random")]
_TUNED = [_TUNED[i // 3]._replace(noise=(0.001, *NOISES)[i % 4]) for i in range(12)]
TUNING = {"mri": _TUNED, "photo": BLURS}
GOLDEN = (5**0.5 - 1) / 2


class Data:
    """Folders of scans and of photographs, each with `train`, `validation` and `test` inside."""

    def __init__(self, mri: Path | None, photos: Path | None, scale: Scale) -> None:
        self._folders, self._scale = {"mri": mri, "photo": photos}, scale
        self._test_images = functools.cache(self._read_test_images)
        self.tuning = functools.cache(self._tuning)

    def folder(self, domain: str, split: str) -> Path:
        root, flag = self._folders[domain], "--mri" if domain == "mri" else "--photos"
        if root is None or not (root / split).is_dir():
            raise sharpjax.SharpjaxError(
                f"There is no {split} folder for {domain}. Give {flag} a folder that holds "
                f"{', '.join(SPLITS)}."
            )
        return root / split

    def scenes(
        self, split: str, count: int, side: int | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Complex images with a peak of 1, and their coil maps: simulated, or a scan's own."""
        folder, side = self.folder("mri", split), side or self._scale.sides[0]
        if files_in(folder, VOLUMES):
            for number, image in enumerate(spread(list(read_slices(folder)), count)):
                image, maps = scanned(image, _random(split, number), side)
                yield np.complex64(image / abs(image).max()), maps
            return
        for raw in raw_slices(folder, None, Hints(), count):
            if not raw.full:
                raise sharpjax.SharpjaxError(f"{folder} holds undersampled scans. Name full ones.")
            image, maps = (_square(a, side) for a in (raw.zero_filled(), raw.maps))
            yield image / abs(image).max(), maps

    def test(self, setting: Setting) -> Sequence[Case]:
        """The test problems, each made when it is asked for."""
        images = self._test_images("photo" if setting.kind == "blur" else "mri")
        return Lazy(len(images), lambda i: _case(images[i], setting, _random("test", i, 1)))

    def held_back(self, setting: Setting) -> list[Case]:
        """Problems on whole validation slices."""
        scenes = self.scenes("validation", self._scale.tuning_cases[0])
        return [
            _case(image, setting, _random("validation", i, 2)) for i, image in enumerate(scenes)
        ]

    def _read_test_images(self, domain: str) -> list:
        if domain == "mri":
            return _mixed(list(self.scenes("test", self._scale.images[0])))
        photos = spread(read_photos(str(self.folder("photo", "test"))), self._scale.images[1])
        return [_crop(photo, self._scale.sides[1], (0.5, 0.5)) for photo in photos]

    def _tuning(self, domain: str, whole: bool = False) -> list[Case]:
        """Strips of slices, whose rows a line mask keeps apart; or crops of photographs."""
        count, side = (
            pair[domain == "photo"] for pair in (self._scale.tuning_cases, self._scale.tuning_sides)
        )
        random, images = _random("validation", 0, 1), []
        if domain == "mri":
            for image, maps in _mixed(list(self.scenes("validation", count))):
                side = len(image) if whole else side
                top = round((len(image) - side) * random.uniform(0.2, 0.8))
                images.append((image[top : top + side], maps[:, top : top + side]))
        else:
            photos = read_photos(str(self.folder("photo", "validation")))
            for i in range(count):
                images.append(_crop(photos[i % len(photos)], side, random.uniform(0.2, 0.8, 2)))
        settings = TUNING[domain]
        return [_case(image, settings[i % len(settings)], random) for i, image in enumerate(images)]


def score(image: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """PSNR and SSIM by the rule of the truth's domain. Only photographs have channels."""
    photo = truth.ndim == 3
    found = sharpjax.score(image, truth, "photo" if photo else "fastmri", border=2 * photo)
    return {"psnr": found.psnr, "ssim": found.ssim}


def _case(image: tuple | np.ndarray, setting: Setting, random: np.random.Generator) -> Case:
    noise = float(setting.noise)
    if setting.kind == "blur":
        kernel = np.float32(sharpjax.gaussian_kernel(setting.amount))
        A = sharpjax.SuperResolution(np.pad(kernel, (13 - len(kernel)) // 2), 2, "corner", True)
        y = np.asarray(A(image))
        return Case(np.float32(y + noise * random.normal(size=y.shape)), A, noise, image)
    image, maps = image
    seed = int(random.integers(2**31))
    mask = sharpjax.line_mask(image.shape[1], setting.amount, setting.kind, seed=seed)
    y = measure(fourier.to_kspace(maps * image[None]), mask, random, noise)
    return Case(y, sharpjax.MRI(mask, maps), noise, abs(image))


def _mixed(items: list) -> list:
    """In an order whose every beginning is spread evenly over them, from the middle one on."""
    return [items[i] for i in np.argsort((np.arange(len(items)) - len(items) // 2) * GOLDEN % 1)]


def _random(split: str, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([SPLITS.index(split), *numbers])


def _square(a: np.ndarray, side: int) -> np.ndarray:
    margins = [(0, 0)] * (a.ndim - 2) + [(max(0, side - n + 1) // 2,) * 2 for n in a.shape[-2:]]
    return np.complex64(fourier.crop(np.pad(a, margins), (side, side)))


def _crop(photo: np.ndarray, side: int, place: tuple) -> np.ndarray:
    if min(photo.shape[:2]) < side:
        photo = np.asarray(ImageOps.fit(Image.fromarray(photo), (side, side)))
    top, left = (round((n - side) * share) for n, share in zip(photo.shape, place, strict=False))
    return photo[top : top + side, left : left + side] / np.float32(255)
