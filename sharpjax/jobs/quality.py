"""What `--quality` chooses. An option that the user gives overrides it."""

from typing import NamedTuple

MOST_STEPS = 100_000  # Each has a row in the trace.


class Quality(NamedTuple):
    """The coils kept, and for each domain a multiple of the solver's own steps."""

    coils: tuple[int, int]  # The first serves if the others hold little but noise.
    scan_effort: float
    photo_effort: float
    runs: int = 1  # The result is their mean.


QUALITIES = {
    "fast": Quality((8, 8), 0.5, 0.5),
    "default": Quality((8, 12), 1, 1),
    "best": Quality((16, 16), 2, 1.25, 3),
}
