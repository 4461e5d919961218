"""The settings of a training run."""

import dataclasses
from typing import Any, Self

from sharpjax.errors import SharpjaxError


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

    @classmethod
    def of(cls, record: dict[str, Any]) -> Self:
        """The settings that a checkpoint recorded."""
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in record.items()
        }
        return cls(**fields)

    def __post_init__(self) -> None:
        for name, choices in (
            ("domain", ("mri", "photo")),
            ("form", ("informed", "paper")),
            ("masks", ("mixed", "paper")),
            ("optimiser", ("muon", "adam")),
        ):
            if (value := getattr(self, name)) not in choices:
                raise SharpjaxError(f"The {name} is {value!r}: choose {' or '.join(choices)}.")
        for name in ("steps", "batch", "patch", "widths", "blocks", "levels", "learning_rate"):
            value = getattr(self, name)
            if not all(number > 0 for number in (value if isinstance(value, tuple) else [value])):
                raise SharpjaxError(f"{name} is {value}: give numbers above zero.")
        if len(self.widths) != len(self.blocks):
            raise SharpjaxError(
                f"There are {len(self.widths)} widths and {len(self.blocks)} block counts: give "
                "one of each for every level."
            )
        if self.seed < 0:
            raise SharpjaxError(f"The seed is {self.seed}: give zero or more.")
