"""What `--quality` chooses. An option that the user gives overrides it."""

from typing import NamedTuple


class Quality(NamedTuple):
    """The MRI prior, the coils kept, and for each domain a multiple of the solver's own steps."""

    prior: str
    coils: int
    scan_effort: float
    photo_effort: float
    photo_runs: int = 1  # The result is their mean.


QUALITIES = {
    "fast": Quality("mri", 8, 0.5, 0.5),
    "default": Quality("mri", 12, 1, 1),
    "best": Quality("mri", 16, 2, 1.25, 3),
}
