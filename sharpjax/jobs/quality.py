"""What `--quality` chooses. An option that the user gives overrides it."""

from typing import NamedTuple


class Quality(NamedTuple):
    """The MRI prior, the coils kept, and for each domain a multiple of the solver's own steps."""

    prior: str
    coils: tuple[int, int]  # The first serves if the others hold little but noise.
    scan_effort: float
    photo_effort: float
    runs: int = 1  # The result is their mean.


QUALITIES = {
    "fast": Quality("mri", (8, 8), 0.5, 0.5),
    "default": Quality("mri", (8, 12), 1, 1),
    "best": Quality("mri", (16, 16), 2, 1.25, 3),
}
