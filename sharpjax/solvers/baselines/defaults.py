"""Each baseline's default settings for MRI, and where those for photographs differ."""

_NAMES = ("steps", "first", "floor", "per_noise", "weight", "tail")


def _mri(*values: float, **own: float) -> dict[str, float]:
    shared = {"cg_steps": 6, "noise_floor": 0.001, "polish": 0.05}
    shared |= {"step_size": 1.0, "least_coupling": 1e-5}
    return shared | dict(zip(_NAMES, values, strict=True)) | own


def _photo(*values: float, **own: float) -> dict[str, float]:
    shared = {"cg_steps": 3, "noise_floor": 0.0004, "polish": 0.2, "least_coupling": 0.0}
    return _mri(*values) | shared | own


# The columns are those of _NAMES.
DEFAULTS: dict[str, dict[str, dict[str, float]]] = {
    "cg-sense": {"mri": {"steps": 40, "floor": 0.05, "per_noise": 6.6}},
    "tv": {"mri": {"steps": 200, "cg_steps": 3, "floor": 2e-4, "per_noise": 0.18}},
    "grappa": {"mri": {"lines": 4, "width": 5, "reach": 4, "floor": 0.003, "per_noise": 2.0}},
    "varnet": {"mri": {"floor": 0.0}},
    "swinir": {"mri": {"floor": 0.0}},
    "spicer": {"mri": {"floor": 0.01}},
    "pnp-fista": {"mri": _mri(100, 0.11, 0.0053, 0.75, 0.32, 0.45)},
    "pnp-admm": {"mri": _mri(40, 0.38, 0.011, 1.6, 1.0, 0.16)},
    "dpir": {
        "mri": _mri(24, 0.16, 0.003, 0.51, 0.26, 0.0),
        "photo": _photo(24, 0.22, 0.004, 0.4, 0.125, 0.15),
    },
    "red": {"mri": _mri(300, 0.15, 0.003, 0.72, 0.4, 0.12, rate=1.8)},
    "snore": {"mri": _mri(300, 0.11, 0.003, 0.76, 0.4, 0.34, rate=1.8)},
    "drp": {
        "mri": _mri(30, 0.08, 0.01, 1.5, 0.3, 0.15, mu=1.5, alpha=0.3, draw=0, injection=0.0),
        "photo": _photo(30, 0.1, 0.02, 1.5, 0.1, 0.15, mu=1.0, alpha=0.3, cg_steps=6),
    },
    "dps": {
        "mri": _mri(1000, 0.3, 0.005, 0.24, 0.11, 0.6),
        "photo": _photo(1000, 0.22, 0.03, 1.1, 1.1, 0.76, polish=0.6),
    },
    "dds": {"mri": _mri(50, 0.09, 0.003, 0.87, 490.0, 0.33, eta=1.0, cg_steps=5)},
    "ddnm": {
        "mri": _mri(100, 0.15, 0.01, 1.0, 0.5, 0.3, eta=0.85),
        "photo": _photo(100, 0.14, 0.025, 1.7, 1.7, 0.74),
    },
    "diffpir": {
        "mri": _mri(100, 0.15, 0.01, 1.0, 0.4, 0.3, eta=0.98),
        "photo": _photo(100, 0.14, 0.012, 1.7, 0.42, 0.4, polish=0.56),
    },
}
