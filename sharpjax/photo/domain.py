"""What training is told about photographs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.blur import BlurFamily
from sharpjax.io.datasets import spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.photo.cases import photo_case
from sharpjax.photo.patches import PhotoPatches
from sharpjax.photo.problems import PhotoProblems
from sharpjax.priors.images.colour import ColourImages
from sharpjax.training.domain import Course, Data, Defaults, Domain
from sharpjax.training.settings import LARGE_ADMS, Settings
from sharpjax.training.validation import Case


class Photographs(Domain):
    """RGB pictures in 0..1, from a folder or from tensorflow-datasets."""

    defaults: ClassVar[Defaults] = {
        "fast": {
            "steps": 20,
            "cg_steps": 2,
            "injection": 0.5,
            "momentum": 0.49,
            "first_level": 0.29,
            "level_floor": 0.026,
            "level_per_noise": 1.3,
            "noise_floor": 0.00061,
            "first_coupling": 0.045,
            "coupling": 1.0,
            "coupling_power": 2.4,
            "least_coupling": 5.0,
            "final_coupling": 1.7,
            "final_coupling_per_noise": 96.0,
            "annealing_power": 0.84,
            "dual_kept": 0.61,
            "averaging_rate": 0.73,
            "antithetic": 1,
        },
        "sharp": {"level_floor": 0.035, "level_per_noise": 2.5, "weight": 0.06, "step_size": 1.9},
    }
    settling: ClassVar[dict[str, float]] = {
        "injection": 0.1,
        "momentum": 0.3,
        "first_level": 0.07,
        "level_floor": 0.025,
        "level_per_noise": 1.3,
        "noise_floor": 0.001,
        "first_coupling": 0.002,
        "first_coupling_per_noise": 8.0,
        "coupling": 1.0,
        "coupling_power": 1.5,
        "final_coupling": 2.0,
        "final_coupling_per_noise": 96.0,
        "dual_kept": 0.6,
        "decay": 0.5,
        "movement_gain": 0.0,  # So the level depends on the step alone, and all tiles share it.
        "forgetting": 4.0,
    }
    # A picture's error lies in its busy parts, so a smooth patch must not count as much.
    least_error: ClassVar[float] = 2e-4
    imported_beta_max: ClassVar[float] = 1.0  # That of I2SB's deblurring models.

    def images(self, settings: Settings) -> ColourImages:
        return ColourImages()

    def family(self, settings: Settings, alphas: tuple[float, ...] | None = None) -> BlurFamily:
        return BlurFamily(alphas or (0.1, 0.2, 0.3, 0.4, 0.5, 0.6))

    def usual(self, chosen: dict[str, Any]) -> dict[str, Any]:
        if chosen.get("through_solver"):
            return {"patch": (48, 72), "blocks": (2, 1, 2), "unroll": 3, "longest": 8}
        side = 256 if chosen.get("network") in LARGE_ADMS else 64
        return {"batch": 8, "patch": (side, side), "blocks": (2, 1, 2)}

    def check(self, settings: Settings) -> None:
        if settings.supervision != "references":
            raise SharpjaxError("Only mri trains without references: drop `pairs` and `split`.")
        if settings.form == "end-to-end":
            raise SharpjaxError(f"{settings.network} is for mri. For photo, drop `network`.")

    def course(
        self, settings: Settings, data: Data, run: Path, trained: bool, say: Callable[[str], None]
    ) -> Course:
        pictures = read_photos(data.source)
        say(f"{len(pictures)} photographs")
        examples = PhotoProblems if settings.through_solver else PhotoPatches
        return lambda step, prior: examples(pictures, settings.patch)

    def cases(self, data: Data, count: int) -> list[Case]:
        photos = spread(read_photos(data.source), count)
        return [photo_case(photo, seed) for seed, photo in enumerate(photos)]
