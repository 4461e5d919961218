"""The solver settings with which a newly trained prior is saved."""

from sharpjax.families.base import Family
from sharpjax.families.blur import BlurFamily
from sharpjax.families.mask import MaskFamily
from sharpjax.priors.network import Tuning

SOLVING_FAMILY: dict[str, Family] = {
    "mri": MaskFamily((0.5,), "paper"),
    "photo": BlurFamily((0.1, 0.2, 0.3, 0.4, 0.5, 0.6)),
}

_SETTINGS: dict[str, dict[str, dict[str, float]]] = {
    "mri": {
        "fast": {
            "steps": 16,
            "cg_steps": 6,
            "injection": 0.25,
            "momentum": 0.39,
            "first_level": 0.25,
            "level_floor": 0.025,
            "level_per_noise": 1.2,
            "noise_floor": 0.0051,
            "first_weight": 0.002,
            "weight": 0.84,
            "weight_power": 0.78,
            "final_weight": 14.0,
            "bend": 1.5,
            "carry": 0.86,
            "averaging": 0.44,
            "haste": 0.6,
        },
        "sharp": {"level_floor": 0.012, "level_per_noise": 2.5, "weight": 0.4, "step": 1.8},
    },
    "photo": {
        "fast": {
            "steps": 20,
            "cg_steps": 2,
            "injection": 0.5,
            "momentum": 0.49,
            "first_level": 0.29,
            "level_floor": 0.026,
            "level_per_noise": 1.3,
            "noise_floor": 0.00061,
            "first_weight": 0.045,
            "weight": 1.0,
            "weight_power": 2.4,
            "least_weight": 5.0,
            "final_weight": 1.7,
            "final_distrust": 96.0,
            "bend": 0.84,
            "carry": 0.61,
            "averaging": 0.73,
            "paired": 1,
        },
        "sharp": {"level_floor": 0.035, "level_per_noise": 2.5, "weight": 0.06, "step": 1.9},
    },
}


def tuning(domain: str) -> Tuning:
    """The tuned settings for "mri" or "photo"."""
    return tuple(
        (solver, name, value)
        for solver, settings in _SETTINGS[domain].items()
        for name, value in settings.items()
    )
