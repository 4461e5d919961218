"""Each baseline's default settings for MRI, and where those for photographs differ."""

_LEVELS = {
    "first": 0.2,
    "floor": 0.01,
    "per_noise": 1.5,
    "tail": 0.1,
    "noise_floor": 0.001,
    "polish": 0.1,
}
_SAMPLER = _LEVELS | {"first": 2.0, "floor": 0.005, "per_noise": 0.5, "cg_steps": 5}

DEFAULTS: dict[str, dict[str, dict[str, float]]] = {
    "zero-filled": {"mri": {}},
    "cg-sense": {"mri": {"steps": 40, "floor": 0.01, "per_noise": 5.0}},
    "tv": {"mri": {"steps": 200, "cg_steps": 3, "floor": 5e-4, "per_noise": 0.4}},
    "grappa": {"mri": {"lines": 4, "width": 5, "reach": 4, "floor": 0.003, "per_noise": 1.0}},
    "pnp-fista": {"mri": _LEVELS | {"steps": 100, "weight": 0.3}},
    "pnp-admm": {"mri": _LEVELS | {"steps": 40, "cg_steps": 5, "weight": 1.0}},
    "dpir": {"mri": _LEVELS | {"steps": 24, "cg_steps": 6, "weight": 0.23}},
    "red": {"mri": _LEVELS | {"steps": 300, "weight": 0.2, "rate": 1.8}},
    "snore": {"mri": _LEVELS | {"steps": 300, "weight": 0.2, "rate": 1.8}},
    "drp": {
        "mri": _LEVELS
        | {"steps": 30, "cg_steps": 3, "weight": 0.05, "mu": 0.7, "alpha": 0.5, "draw": 0}
    },
    "dds": {"mri": _SAMPLER | {"steps": 50, "weight": 300.0, "eta": 0.85}},
    "ddnm": {"mri": _SAMPLER | {"steps": 100, "weight": 1.0, "eta": 0.85}},
    "diffpir": {"mri": _SAMPLER | {"steps": 100, "weight": 1.0, "eta": 0.5}},
    "dps": {"mri": _SAMPLER | {"steps": 1000, "weight": 0.5}},
    "varnet": {"mri": {}},
    "swinir": {"mri": {}},
    "spicer": {"mri": {}},
}
