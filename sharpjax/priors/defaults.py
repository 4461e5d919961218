"""The solver settings with which a newly trained prior is saved."""

from sharpjax.degradations import BlurFamily, Family, MaskFamily
from sharpjax.priors.network import Tuning

SOLVING_FAMILY: dict[str, Family] = {
    "mri": MaskFamily((0.5,), "paper"),
    "photo": BlurFamily((0.1, 0.2, 0.3, 0.4, 0.5, 0.6)),
}

_SETTINGS: dict[str, dict[str, dict[str, float]]] = {
    "mri": {
        "fast": {},
        "sharp": {},
    },
    "photo": {
        "fast": {},
        "sharp": {},
    },
}


def tuning(domain: str) -> Tuning:
    """The tuned settings for "mri" or "photo"."""
    return tuple(
        (solver, name, value)
        for solver, settings in _SETTINGS[domain].items()
        for name, value in settings.items()
    )
