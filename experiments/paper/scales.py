"""The three sizes at which the experiments run, and the networks of each."""

from typing import NamedTuple

_RESTORER, _MILD = "mri --masks paper", "mri --form denoiser --levels 0.003 0.3"
_SOLVING = "--through-solver --levels 0.003 0.3 --start"
SIZES = ("-small", "", "-large")
NETWORKS = {
    **{f"mri-restorer{size}": _RESTORER for size in SIZES},
    **{f"mri-mild{size}": _MILD for size in SIZES},
    "mri-restorer-solver": f"{_RESTORER} {_SOLVING} mri-restorer",
    "mri-mild-solver": f"mri {_SOLVING} mri-mild",
    "mri-restorer-paper-form": "mri --masks paper --form paper",
    "mri-restorer-self": "pairs --masks paper",
    "mri-restorer-literal": "pairs --rounds 0",
    "mri-denoiser": "mri --form denoiser",
    "mri-diffusion": "mri --form denoiser",
    "varnet": "mri",
    "swinir": "mri",
    "spicer": "pairs",
    "photo-restorer": "photo",
    "photo-denoiser": "photo --form denoiser",
    "photo-diffusion": "photo --form denoiser",
}
"""What each is at every scale: its data, then options of `sharpjax train`.

"mild" is a denoiser that meets no stronger noise than the solvers show it.
"""

ONE_DENOISER = {"mri-diffusion": "mri-denoiser", "photo-diffusion": "photo-denoiser"}


class Scale(NamedTuple):
    """Pairs of numbers are for MRI and for photographs.

    Attributes:
        sides: of the test images.
        images: how many are scored.
        tuning_cases: how many validation problems each trial is scored on.
        tuning_sides: the rows of their strips of slices, and the side of their photographs.
        trials: the most settings that a method may try.
        pairs: the slices that are measured twice, to train without references, and their side.
        scans: a cap on the real scans.
        most_steps: a cap on every solver's steps.
        recipes: each network's further options. With several `--steps`, the run is resumed for
            each in turn, and scored on validation slices after each.
        shared: networks that others stand in for.
    """

    name: str
    sides: tuple[int, int]
    images: tuple[int, int]
    tuning_cases: tuple[int, int]
    tuning_sides: tuple[int, int]
    trials: int
    pairs: tuple[int, int]
    scans: int | None
    most_steps: int | None
    recipes: dict[str, str]
    shared: dict[str, str]


_BRIEF = "--steps 2 --batch 1 --patch 16 32"
_SMOKE = dict.fromkeys(NETWORKS, f"{_BRIEF} --widths 8 --blocks 1") | {
    "mri-restorer-self": f"{_BRIEF} --widths 8 --blocks 1 --rounds 1",
    "mri-restorer-solver": f"{_BRIEF} --accumulate 1 --unroll 1 --longest 1",
    "varnet": f"--steps 1 {_BRIEF} --network varnet-tiny",
    "swinir": f"{_BRIEF} --network swinir-tiny",
    "spicer": f"{_BRIEF} --network varnet-tiny",
}

_SMOKE_SHARED = ONE_DENOISER | {"mri-mild-solver": "mri-restorer-solver"}
_SMOKE_SHARED |= {f"mri-mild{size}": "mri-denoiser" for size in SIZES}
_SMOKE_SHARED |= dict.fromkeys(("mri-restorer-small", "mri-restorer-large"), "mri-restorer")

# Networks of one size get the steps that take them equally long.
_MRI, _PHOTO = "--widths 16,32,64 --blocks 1,1,2", "--widths 32,48,64 --blocks 1,1,1"
_UNETS = ("--widths 8,16,32 --blocks 1,1,2", _MRI, "--widths 32,64,96 --blocks 1,1,2")
_FURTHER = "--learning-rate 0.0006 --ema 0.98 --steps 1500"
_CPU = {
    **{f"mri-restorer{n}": f"{unet} --steps 12000" for n, unet in zip(SIZES, _UNETS, strict=True)},
    **{f"mri-mild{n}": f"{unet} --steps 16000" for n, unet in zip(SIZES, _UNETS, strict=True)},
    **dict.fromkeys(("mri-restorer-solver", "mri-mild-solver"), _FURTHER),
    "mri-restorer-literal": f"{_MRI} --steps 10500",
    "mri-restorer-paper-form": f"{_MRI} --steps 16000",
    "mri-restorer-self": f"{_MRI} --steps 10500",
    "mri-denoiser": f"{_MRI} --steps 16000",
    "varnet": "--network varnet-small --steps 7000 --steps 14000 --steps 28000",
    "swinir": "--network swinir-small --steps 11500",
    "spicer": "--network spicer-small --steps 7500",
    "photo-restorer": f"{_PHOTO} --steps 13500",
    "photo-denoiser": f"{_PHOTO} --steps 18500",
}

_DRUNET = "--widths 128,256,512 --blocks 4,4,4 --levels 0.003 0.3 --steps 100000 --batch 16"
_DRUNET += " --patch 128 128 --optimiser adam --learning-rate 1e-4"
_ADMS = dict(zip(SIZES, ("adm-medium", "adm-mri", "adm-photo"), strict=True))
_PAPER = {
    **{f"mri-restorer{size}": f"--network {adm} --form informed" for size, adm in _ADMS.items()},
    **{f"mri-mild{size}": f"--network {adm}" for size, adm in _ADMS.items()},
    **dict.fromkeys(("mri-restorer-solver", "mri-mild-solver"), "--batch 32 --steps 12000"),
    "mri-restorer-literal": "--network adm-mri",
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

_SCALES = (
    Scale("smoke", (128, 32), (2, 2), (1, 1), (128, 32), 2, (2, 128), 2, 3, _SMOKE, _SMOKE_SHARED),
    Scale(
        "cpu",
        (128, 160),
        (50, 12),
        (12, 8),
        (24, 64),
        40,
        (360, 160),
        None,
        None,
        _CPU,
        ONE_DENOISER,
    ),
    Scale(
        "paper",
        (320, 256),
        (470, 100),
        (60, 20),
        (320, 256),
        60,
        (4912, 320),
        None,
        None,
        _PAPER,
        {},
    ),
)
SCALES = {scale.name: scale for scale in _SCALES}
