"""The three sizes at which the experiments run, and the networks of each."""

from typing import NamedTuple

NETWORKS = {
    "mri-restorer": "mri --masks paper",
    "mri-restorer-paper-form": "mri --masks paper --form paper",
    "mri-restorer-self": "pairs --masks paper",
    "mri-denoiser": "mri --form denoiser",
    "mri-diffusion": "mri --form denoiser",
    "varnet": "mri",
    "swinir": "mri",
    "spicer": "pairs",
    "photo-restorer": "photo",
    "photo-denoiser": "photo --form denoiser",
    "photo-diffusion": "photo --form denoiser",
}
"""What each is at every scale: its data, then options of `sharpjax train`."""

ONE_DENOISER = {"mri-diffusion": "mri-denoiser", "photo-diffusion": "photo-denoiser"}


class Scale(NamedTuple):
    """Pairs of numbers are for MRI and for photographs.

    Attributes:
        sides: of the test images.
        images: how many are scored.
        tuning_cases: how many validation problems each trial is scored on.
        tuning_sides: the rows of their strips of slices, and the side of their photographs.
        trials: the most settings that a method may try.
        pairs: the slices that are measured twice, to train without references.
        most_steps: a cap on every solver's steps.
        recipes: each network's further options.
        shared: networks that others stand in for.
    """

    name: str
    sides: tuple[int, int]
    images: tuple[int, int]
    tuning_cases: tuple[int, int]
    tuning_sides: tuple[int, int]
    trials: int
    pairs: int
    most_steps: int | None
    recipes: dict[str, str]
    shared: dict[str, str]


_BRIEF = "--steps 2 --batch 1 --patch 16 32"
_SMOKE = dict.fromkeys(NETWORKS, f"{_BRIEF} --widths 8 --blocks 1") | {
    "mri-restorer-self": f"{_BRIEF} --widths 8 --blocks 1 --rounds 1",
    "varnet": f"{_BRIEF} --network varnet-tiny",
    "swinir": f"{_BRIEF} --network swinir-tiny",
    "spicer": f"{_BRIEF} --network varnet-tiny",
}

# The steps that take half an hour on one core.
_MRI, _PHOTO = "--widths 16,32,64 --blocks 1,1,2", "--widths 32,48,64 --blocks 1,1,1"
_CPU = {
    "mri-restorer": f"{_MRI} --steps 12000",
    "mri-restorer-paper-form": f"{_MRI} --steps 16000",
    "mri-restorer-self": f"{_MRI} --steps 10500",
    "mri-denoiser": f"{_MRI} --steps 16000",
    "varnet": "--network varnet-small --steps 7000",
    "swinir": "--network swinir-small --steps 11500",
    "spicer": "--network spicer-small --steps 7500",
    "photo-restorer": f"{_PHOTO} --steps 13500",
    "photo-denoiser": f"{_PHOTO} --steps 18500",
}

_DRUNET = "--widths 128,256,512 --blocks 4,4,4 --levels 0.003 0.3 --steps 100000 --batch 16"
_DRUNET += " --patch 128 128 --optimiser adam --learning-rate 1e-4"
_PAPER = {
    "mri-restorer": "--network adm-mri --form informed",
    "mri-restorer-paper-form": "--network adm-mri",
    "mri-restorer-self": "--network adm-mri --form informed",
    "mri-denoiser": _DRUNET,
    "mri-diffusion": "--network adm-mri",
    "varnet": "--network varnet",
    "swinir": "--network swinir",
    "spicer": "--network spicer",
    "photo-restorer": "--network adm-photo --form informed",
    "photo-denoiser": _DRUNET,
    "photo-diffusion": "--network adm-photo",
}

SCALES = {
    scale.name: scale
    for scale in (
        Scale("smoke", (128, 32), (2, 2), (1, 1), (128, 32), 2, 2, 3, _SMOKE, ONE_DENOISER),
        Scale("cpu", (160, 160), (10, 10), (6, 8), (32, 64), 40, 360, None, _CPU, ONE_DENOISER),
        Scale("paper", (320, 256), (470, 100), (60, 20), (320, 256), 60, 4912, None, _PAPER, {}),
    )
}
