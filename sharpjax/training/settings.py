"""The settings of a training run."""

import dataclasses
import math
from typing import Any, Self

from sharpjax._core.errors import SharpjaxError

LARGEST_PATCH = 2**20
LARGE_ADMS = ("adm-mri", "adm-photo", "adm-medium")
ADMS = (*LARGE_ADMS, "adm-small", "adm-tiny")
SWINIRS = ("swinir", "swinir-small", "swinir-tiny")
END_TO_END = ("varnet", "varnet-small", "varnet-tiny", "spicer", "spicer-small", *SWINIRS)
CHOICES = {
    "domain": ("mri", "photo"),
    "form": ("informed", "paper", "denoiser", "end-to-end"),
    "masks": ("mixed", "paper"),
    "optimiser": ("muon", "adam"),
    "network": ("unet", *ADMS, *END_TO_END),
    "supervision": ("references", "pairs", "split"),
    "precision": ("float32", "bfloat16"),
}
# These may change when a run is resumed.
ADJUSTABLE = ("steps", "learning_rate", "precision", "accumulate", "remat", "unroll", "longest")


@dataclasses.dataclass(frozen=True)
class Settings:
    """Everything that decides the weights, given the data. `sharpjax train --help` has details."""

    domain: str
    steps: int = 18000
    batch: int = 6
    patch: tuple[int, int] = (48, 160)
    form: str = "informed"
    masks: str = "mixed"
    widths: tuple[int, ...] = (64, 96, 128)
    blocks: tuple[int, ...] = (1, 2, 2)
    levels: tuple[float, float] = (0.003, 0.2)
    optimiser: str = "muon"
    learning_rate: float = 2.5e-3
    seed: int = 0
    network: str = "unet"
    supervision: str = "references"
    rounds: int = 3
    ema: float = 0.997
    precision: str = "float32"
    accumulate: int = 1
    remat: bool = False
    through_solver: bool = False
    unroll: int = 6
    longest: int = 24

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        """The settings that a checkpoint recorded."""
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in record.items()
        }
        return cls(**fields)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise SharpjaxError(f"The {name} is {value!r}: choose {' or '.join(choices)}.")
        positive = "steps batch patch widths blocks levels learning_rate accumulate unroll"
        for name in positive.split():
            value = getattr(self, name)
            if not all(0 < n < math.inf for n in (value if isinstance(value, tuple) else [value])):
                raise SharpjaxError(f"{name} is {value}: give numbers above zero.")
        if len(self.widths) != len(self.blocks):
            raise SharpjaxError(
                f"There are {len(self.widths)} widths and {len(self.blocks)} block counts: give "
                "one of each for every level."
            )
        for name in ("seed", "rounds"):
            if getattr(self, name) < 0:
                raise SharpjaxError(f"{name} is {getattr(self, name)}: give zero or more.")
        if not 0 <= self.ema < 1:
            raise SharpjaxError(f"ema is {self.ema}: give a decay from 0 to below 1.")
        if self.through_solver and (self.form == "end-to-end" or self.literal):
            raise SharpjaxError(
                "`through_solver` trains a prior on images or on their estimates: drop `form`, "
                "`network` and `rounds`."
            )
        if self.longest < self.unroll:
            raise SharpjaxError(
                f"`longest` is {self.longest}: give `unroll`, {self.unroll}, or more."
            )
        if math.prod(self.patch) > LARGEST_PATCH:
            raise SharpjaxError(
                f"`patch` is {self.patch[0]} x {self.patch[1]}, and the limit is {LARGEST_PATCH} "
                "pixels, as 1024 x 1024 has. Give a smaller one."
            )
        if self.form == "end-to-end" or self.network in END_TO_END:
            self._check_end_to_end()
        elif self.literal and self.form != "paper":
            raise SharpjaxError("With `rounds=0`, alpha is 1 and H has no inverse: `form='paper'`.")

    def _check_end_to_end(self) -> None:
        if self.form != "end-to-end" or self.network not in END_TO_END:
            raise SharpjaxError(
                f"The form {self.form} does not fit the network {self.network}. Drop `form`: the "
                f"end-to-end networks are {', '.join(END_TO_END)}."
            )
        if self.precision != "float32":
            raise SharpjaxError(f"{self.network} computes in float32: drop `precision`.")
        if self.supervision != "references" and self.rounds:
            raise SharpjaxError(f"{self.network} learns from measurements directly: drop `rounds`.")
        if self.supervision == "references" and self.network.startswith("spicer"):
            raise SharpjaxError("SPICER learns without references: add `pairs` or `split`.")

    @property
    def literal(self) -> bool:
        """Whether it learns from one measurement straight to another: Algorithm 3, or SPICER."""
        return self.supervision != "references" and self.rounds == 0

    @property
    def stages(self) -> list[int]:
        """The steps at which the examples are made anew. Later rounds are longer."""
        count = 1 if self.supervision == "references" else max(self.rounds, 1)
        return sorted({int(self.steps * (i / count) ** 1.5) for i in range(count)})


def defaults(chosen: dict[str, Any]) -> dict[str, Any]:
    """Where the usual settings for this kind of run differ from those of the class."""
    network, usual = chosen.get("network", "unet"), dict[str, Any]()
    if network in ADMS:
        usual |= {"form": "paper", "optimiser": "adam", "learning_rate": 5e-4}
    if network in LARGE_ADMS:
        usual |= {"steps": 100000, "batch": 32, "learning_rate": 5e-5}
        usual |= {"masks": "paper", "ema": 0.9999, "precision": "bfloat16", "remat": True}
    if chosen.get("supervision", "references") != "references" and chosen.get("rounds") == 0:
        usual |= {"form": "paper", "masks": "paper", "levels": (0.001, 0.03)}
    if chosen.get("form") == "denoiser":
        usual |= {"levels": (0.003, 80.0 if network in ADMS else 10.0)}
    if network in END_TO_END:
        usual |= {"form": "end-to-end", "masks": "paper", "levels": (0.002, 0.03), "rounds": 0}
        usual |= {"batch": 2, "patch": (32, 160)}
    if network in ("varnet", "spicer", "swinir"):
        usual |= {"steps": 100000, "batch": 8, "patch": (320, 320), "remat": True}
        usual |= {"optimiser": "adam", "learning_rate": 3e-4}
    if chosen.get("through_solver"):
        usual |= {"batch": 2, "accumulate": 2}
    return usual
