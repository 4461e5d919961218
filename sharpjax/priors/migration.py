"""Read the descriptions of earlier formats.

Format 1 left to the code what later ones write down: the values here are those of its release, and
must never change. Format 2 had other names for three settings.
"""

from typing import Any

from sharpjax.priors.settings import KNOWN

FORMAT_2_NAMES = {"cooling": "decay", "hard_cooling": "slow_decay", "reheating": "movement_gain"}
IMAGES = {
    "mask": {
        "kind": "complex",
        "smoothing": 3.0,
        "phase_floor": 0.01,
        "mean_factor": 2.0,
        "peak_share": 0.0,
    },
    "blur": {"kind": "colour", "smoothing": 1.5},
}
SCALING = {
    "middle_level": 0.025,
    "level_span": 1.5,
    "edge_size": 0.1,
    "largest_correction": 6.0,
    "error_per_alpha": 0.05,
    "image_spread": 0.5,
    "loud_level": 4.0,
    "beta_max": 0.3,
}
DEFAULTS: dict[str, dict[str, float]] = {
    "fast": {
        "steps": 20,
        "cg_steps": 5,
        "injection": 0.3,
        "momentum": 0.5,
        "step_size": 1.0,
        "first_level": 0.12,
        "level_floor": 0.009,
        "level_per_noise": 3.0,
        "noise_floor": 0.003,
        "strong_level": 0.05,
        "first_coupling": 0.03,
        "first_coupling_per_noise": 0.0,
        "coupling": 1.35,
        "coupling_power": 1.0,
        "final_coupling": 2.5,
        "final_coupling_per_noise": 0.0,
        "dual_kept": 1.0,
        "annealing_power": 1.6,
        "averaging_rate": 1.0,
        "short_run_power": 0.0,
        "antithetic": 0,
    },
    "sharp": {
        "level_floor": 0.012,
        "level_per_noise": 2.5,
        "weight": 0.4,
        "step_size": 1.8,
        "late_step": 1.0,
    },
}
FAST_NAMES = {
    "first_weight": "first_coupling",
    "weight": "coupling",
    "weight_power": "coupling_power",
    "least_weight": "least_coupling",
    "final_weight": "final_coupling",
    "final_distrust": "final_coupling_per_noise",
    "carry": "dual_kept",
    "bend": "annealing_power",
    "averaging": "averaging_rate",
    "haste": "short_run_power",
    "paired": "antithetic",
}


def renamed(solver: str, settings: dict[str, float]) -> dict[str, float]:
    """A solver's settings under today's names."""
    names = {"step": "step_size"} | (FAST_NAMES if solver == "fast" else {})
    return {names.get(name, name): value for name, value in settings.items()}


def from_format_2(description: dict[str, Any]) -> dict[str, Any]:
    """Settings that no solver knew had no effect, and go."""
    defaults = {}
    for solver, stored in description.get("defaults", {}).items():
        own = {FORMAT_2_NAMES.get(name, name): value for name, value in stored.items()}
        known = KNOWN.get(solver, set(own)) | {"strength"}
        defaults[solver] = {name: value for name, value in own.items() if name in known}
    return description | {"defaults": defaults}


def from_format_1(description: dict[str, Any]) -> dict[str, Any]:
    """The same prior, described as format 2 would."""
    family, stored = description["family"], description["defaults"]
    return description | {
        "family": family | ({"coils": True} if family["kind"] == "mask" else {}),
        "images": IMAGES[family["kind"]],
        "scaling": SCALING,
        "defaults": {
            solver: DEFAULTS.get(solver, {}) | renamed(solver, stored.get(solver, {}))
            for solver in DEFAULTS | stored
        },
    }
