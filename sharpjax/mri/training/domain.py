"""What training is told about MRI."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from jax import Array

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.mask import MaskFamily
from sharpjax.io.datasets import files_in, spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.io.scans.formats import SUFFIXES
from sharpjax.mri.training.cases import magnitude_case, raw_case
from sharpjax.mri.training.corpus import raw_slices, reference_planes, slice_cache
from sharpjax.mri.training.end_to_end import spicer_loss, supervised_loss
from sharpjax.mri.training.estimates import estimates
from sharpjax.mri.training.measurements import MeasurementStrips
from sharpjax.mri.training.pairs import measurement_loss
from sharpjax.mri.training.patches import ScanPatches, planes_of
from sharpjax.mri.training.problems import ScanProblems
from sharpjax.mri.training.scanner import scanned
from sharpjax.mri.training.volumes import VOLUMES, balanced, read_parts
from sharpjax.priors.images.complex import ComplexImages
from sharpjax.training.batches import Sampler
from sharpjax.training.domain import Course, Data, Defaults, Domain, Loss, Scene
from sharpjax.training.settings import LARGE_ADMS, Settings
from sharpjax.training.validation import Case

HELD_OUT = 8  # One image in this many.


class Scans(Domain):
    """Complex MR images, from NIfTI, DICOM, pictures or raw scans."""

    defaults: ClassVar[Defaults] = {
        "fast": {
            "steps": 16,
            "cg_steps": 6,
            "injection": 0.25,
            "momentum": 0.39,
            "first_level": 0.25,
            "level_floor": 0.025,
            "level_per_noise": 1.2,
            "noise_floor": 0.0051,
            "first_coupling": 0.002,
            "coupling": 0.84,
            "coupling_power": 0.78,
            "final_coupling": 14.0,
            "annealing_power": 1.5,
            "dual_kept": 0.86,
            "averaging_rate": 0.44,
            "short_run_power": 0.6,
        },
        "sharp": {"level_floor": 0.012, "level_per_noise": 2.5, "weight": 0.4, "step_size": 1.8},
    }
    settling: ClassVar[dict[str, float]] = {
        "injection": 0.1,
        "momentum": 0.39,
        "first_level": 0.2,
        "level_floor": 0.025,
        "level_per_noise": 1.5,
        "noise_floor": 0.004,
        "first_coupling": 0.01,
        "coupling": 0.84,
        "coupling_power": 0.8,
        "final_coupling": 8.0,
        "final_coupling_per_noise": 5.0,
        "dual_kept": 0.8,
        "decay": 0.5,
        "movement_gain": 1.2,
        "forgetting": 2.0,
    }

    def images(self, settings: Settings) -> ComplexImages:
        return ComplexImages(peak_share=0.4 * settings.through_solver)

    def family(self, settings: Settings, alphas: tuple[float, ...] | None = None) -> MaskFamily:
        # Passing H through the coils is close to half of a solver's work.
        coils = not settings.through_solver
        if alphas is not None:
            return MaskFamily(alphas, settings.masks, coils)
        if settings.literal:
            return MaskFamily((1.0,), settings.masks)
        return MaskFamily((0.5,), "paper", coils)

    def usual(self, chosen: dict[str, Any]) -> dict[str, Any]:
        if chosen.get("network") in LARGE_ADMS:
            return {"patch": (320, 320)}
        shipped = {"widths": (32, 64, 96), "blocks": (1, 1, 2), "levels": (0.003, 0.5)}
        return {"patch": (32, 160), **shipped} if chosen.get("through_solver") else {}

    def can_hold_out(self, data: Data) -> bool:
        return _holds_volumes(Path(data.source))

    def scene(self, x: Array, key: Array) -> Scene:
        return scanned(x, key)

    def loss(self, settings: Settings) -> Loss | None:
        if settings.form == "end-to-end":
            return spicer_loss if settings.literal else supervised_loss  # type: ignore[return-value]
        return measurement_loss if settings.literal else None

    def course(
        self, settings: Settings, data: Data, run: Path, trained: bool, say: Callable[[str], None]
    ) -> Course:
        folder, photos = Path(data.source), read_photos(data.photos) if data.photos else []

        def examples(images: Sequence[np.ndarray]) -> Sampler:
            kind = ScanProblems if settings.through_solver else ScanPatches
            return kind(images, photos, settings.patch)

        if _holds_volumes(folder):
            if settings.supervision != "references":
                raise SharpjaxError(
                    f"{folder} holds images, which are references. `pairs` and `split` take raw "
                    "scans."
                )
            parts = [
                [planes_of(image, level=1) for image in part] for part in _parts(folder, data.part)
            ]
            say(f"{sum(map(len, parts))} slices and {len(photos)} photographs")
            planes = balanced(parts)
            return lambda step, prior: examples(planes)
        say(f"calibrated slices, which show the patients, are kept in {slice_cache()}")
        if settings.supervision == "references":
            images = reference_planes(folder, data.hints)
            say(f"{len(images)} raw slices and {len(photos)} photographs")
            return lambda step, prior: examples(images)
        slices = raw_slices(folder, data.pairs, data.hints)
        say(f"{len(slices)} raw slices and {len(photos)} photographs")
        if settings.literal:
            return lambda step, prior: MeasurementStrips(slices, settings.patch[0])
        return lambda step, prior: examples(
            estimates(slices, prior, trained or step > 0, run, step)
        )

    def cases(self, data: Data, count: int) -> list[Case]:
        if _holds_volumes(folder := Path(data.source)):
            images = spread([image for part in _parts(folder, data.part) for image in part], count)
            return [magnitude_case(image, seed) for seed, image in enumerate(images)]
        slices = spread(raw_slices(folder, None, data.hints, count), count)
        return [raw_case(raw, seed) for seed, raw in enumerate(slices)]


def _parts(folder: Path, which: str) -> list[list[np.ndarray]]:
    """What is held out is the end of each subfolder, since neighbouring slices are alike."""
    parts = read_parts(folder)
    cuts = [len(part) - len(part) // HELD_OUT * (which != "all") for part in parts]
    return [
        part[cut:] if which == "rest" else part[:cut] for part, cut in zip(parts, cuts, strict=True)
    ]


def _holds_volumes(folder: Path) -> bool:
    volumes, scans = (files_in(folder, ends) for ends in (VOLUMES, SUFFIXES))
    if not volumes and not scans:
        raise SharpjaxError(
            f"There are no images or raw scans in {folder}. Name a folder that has some."
        )
    if volumes and scans:
        raise SharpjaxError(
            f"{folder} holds both volumes and raw scans, such as {volumes[0].name} and "
            f"{scans[0].name}. Keep one kind in it."
        )
    return bool(volumes)
