"""The solver settings with which a newly trained prior is saved."""

from sharpjax.degradations import BlurFamily, Family, MaskFamily
from sharpjax.priors.network import Tuning

SOLVING_FAMILY: dict[str, Family] = {
    "mri": MaskFamily((0.5,), "paper"),
    "photo": BlurFamily((0.1, 0.2, 0.3, 0.4, 0.5, 0.6)),
}

_SETTINGS: dict[str, dict[str, dict[str, float]]] = {
    "mri": {
        "fast": {
            "steps": 20,
            "cg_steps": 5,
            "injection": 0.25,
            "momentum": 0.55,
            "first_level": 0.27,
            "level_floor": 0.013,
            "level_per_noise": 3.0,
            "noise_floor": 0.004,
            "weight": 1.35,
            "final_weight": 3.5,
            "bend": 1.4,
        },
        "sharp": {"level_floor": 0.012, "level_per_noise": 2.5, "weight": 0.4, "step": 1.8},
    },
    "photo": {
        "fast": {
            "steps": 28,
            "cg_steps": 2,
            "injection": 0.5,
            "momentum": 0.65,
            "first_level": 0.22,
            "level_floor": 0.03,
            "level_per_noise": 3.0,
            "noise_floor": 0.001,
            "weight": 0.8,
            "final_weight": 1.3,
            "final_distrust": 70.0,
            "least_weight": 5.0,
            "bend": 1.1,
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
