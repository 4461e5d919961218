"""Every row of every table: a method, its network, and where its search for settings starts."""

from typing import Any, NamedTuple

from experiments.paper.scales import SIZES

LEAST_NOISE = 0.003  # That a data step allows for, in MRI.


class Row(NamedTuple):
    """
    Attributes:
        network: one that is compared, or a shipped prior. Classical methods take its scale only.
        fixed: settings that are not searched. `masks` limits the ensemble to that many.
        start: settings that are.
        tuned_as: the row whose search it borrows.
    """

    label: str
    domain: str
    method: str
    network: str
    fixed: dict[str, Any] = {}  # noqa: RUF012
    start: dict[str, float] = {}  # noqa: RUF012
    tuned_as: str | None = None


def _mri(label: str, method: str, network: str, fixed: dict, start: dict) -> Row:
    return Row(label, "mri", method, network, fixed, start)


def _photo(label: str, method: str, network: str, fixed: dict, start: dict) -> Row:
    return Row(label, "photo", method, f"photo-{network}", fixed, start)


def _scan(steps: int, **more: float) -> dict:
    return {"steps": steps, "noise_floor": LEAST_NOISE, "polish": 0.05, **more}


def _borrowing(name: str, network: str | None = None, label: str = "", **fixed: Any) -> Row:
    row = ROWS[name]
    own = {"label": label or row.label, "network": network or row.network}
    return row._replace(**own, fixed=row.fixed | fixed, tuned_as=name)


def _anew(name: str, label: str = "", network: str | None = None, **fixed: Any) -> Row:
    """With a search of its own, of the settings that are not fixed."""
    row = ROWS[name]
    start = {key: value for key, value in row.start.items() if key not in fixed}
    own = {"label": label or row.label, "network": network or row.network}
    return row._replace(**own, fixed=row.fixed | fixed, start=start)


# Every search starts from these values, under the names that each solver has for them.
FIRST, FLOOR, PER_NOISE, HALF, MOST = 0.15, 0.01, 1.0, 0.5, 0.9
_LAST = {"floor": FLOOR, "per_noise": PER_NOISE}
_LEVELS = {"first": FIRST, **_LAST, "weight": HALF}
_RIVAL = _LEVELS | {"tail": HALF}
_OURS = {"first_level": FIRST, "level_floor": FLOOR, "level_per_noise": PER_NOISE}
_SHARP = _OURS | {"weight": HALF, "late_step": HALF}
_FAST = _OURS | {"coupling": HALF, "dual_kept": MOST, "momentum": HALF}
_NOISELESS = {"noise_floor": 0.001}
_PENALTY = {"floor": FLOOR / 10, "per_noise": HALF}

# What the default solver does not search is set as PnP-ADMM has it, and not as it was fitted.
_PLAIN = {"steps": 40, "cg_steps": 6, "short_run_power": 0, "coupling_power": 2}
_PLAIN |= {"annealing_power": 1, "averaging_rate": 1, "first_coupling": 0.01}
# With less of the injected noise, strips gain a little and some whole slices fail.
_PLAIN |= {"injection": 0.25}
_PLAIN |= {"final_coupling": 20, "final_coupling_per_noise": 0, "least_coupling": None}

STEPS, PAPER_STEPS, RATE = 100, 300, 2 * MOST  # Of the methods that take gradient steps.
_GRADIENT, _GIVEN = {"steps": PAPER_STEPS, "step_size": RATE}, {"own_maps": False}
_ONE, _DEFAULT = "ShaRP, Algorithm 1", "ShaRP, ADMM form"
_D, _DM, _R = "mri-mild", "mri-diffusion", "mri-restorer"

ROWS = {
    "zero-filled": Row("Zero-filled", "mri", "zero-filled", "mri"),
    "cg-sense": _mri("CG-SENSE", "cg-sense", "mri", {"steps": 40}, _LAST),
    "tv": _mri("TV", "tv", "mri", {"steps": STEPS, "cg_steps": 3}, _PENALTY),
    "bart": _mri("BART", "bart", "mri", {"steps": STEPS}, _PENALTY),
    "grappa": _mri("GRAPPA", "grappa", "mri", {"lines": 4, "width": 5}, _LAST | {"reach": 4.5}),
    "pnp-fista": _mri("PnP-FISTA", "pnp-fista", _D, _scan(STEPS), _RIVAL),
    "pnp-admm": _mri("PnP-ADMM", "pnp-admm", _D, _scan(40, cg_steps=6), _RIVAL),
    "dpir": _mri("DPIR", "dpir", _D, _scan(24, cg_steps=6), _RIVAL),
    "red": _mri("RED", "red", _D, _scan(STEPS, rate=RATE), _RIVAL),
    "snore": _mri("SNORE", "snore", _D, _scan(STEPS, rate=RATE), _RIVAL),
    "drp": _mri(
        "DRP", "drp", _R, _scan(30, cg_steps=6, draw=0), _RIVAL | {"mu": 1.0, "alpha": HALF}
    ),
    "dps": _mri("DPS", "dps", _DM, _scan(200), _RIVAL),
    # DDS's weight lacks the others' division by the square of a level, here of 0.05.
    "dds": _mri("DDS", "dds", _DM, _scan(50, cg_steps=5), _RIVAL | {"weight": 200, "eta": MOST}),
    "sharp": _mri(_ONE, "sharp", _R, _GRADIENT, _SHARP),
    "fast": _mri(_DEFAULT, "fast", _R, _PLAIN | {"noise_floor": LEAST_NOISE}, _FAST),
    "fast-solver": _mri("ShaRP, trained through it", "fast", f"{_R}-solver", {"steps": 40}, _FAST),
    "shipped": Row("Shipped `mri`, untuned", "mri", "fast", "mri"),
    "shipped-self": Row("Shipped `mri-self`, untuned", "mri", "fast", "mri-self"),
    "swinir": _mri("SwinIR", "swinir", "swinir", {}, {"floor": FLOOR}),
    "varnet": _mri("E2E-VarNet", "varnet", "varnet", {}, {"floor": FLOOR}),
    "spicer": _mri("SPICER", "spicer", "spicer", {}, {"floor": FLOOR}),
    "photo-repeated": Row("Repeated pixels", "photo", "zero-filled", "photo"),
    "photo-dpir": _photo("DPIR", "dpir", "denoiser", {"steps": 24}, _RIVAL | _NOISELESS),
    "photo-ddnm": _photo(
        "DDNM", "ddnm", "diffusion", {"steps": 100}, _RIVAL | _NOISELESS | {"eta": MOST}
    ),
    "photo-dps": _photo("DPS", "dps", "diffusion", {"steps": 200}, _RIVAL | _NOISELESS),
    "photo-diffpir": _photo(
        "DiffPIR", "diffpir", "diffusion", {"steps": 100}, _RIVAL | _NOISELESS | {"eta": MOST}
    ),
    "photo-drp": _photo(
        "DRP",
        "drp",
        "restorer",
        {"steps": 30, "cg_steps": 6, "draw": 0},
        _RIVAL | {"mu": 1.0, "alpha": HALF},
    ),
    "photo-sharp": _photo(_ONE, "sharp", "restorer", _GRADIENT, _SHARP),
    "photo-fast": _photo(
        _DEFAULT,
        "fast",
        "restorer",
        _PLAIN | {"cg_steps": 3, "final_coupling": 5},
        _FAST | _NOISELESS,
    ),
}
_CONSTANT = {"first_level": None}
ROWS |= {
    "bart-best": _borrowing("bart", best=True, label="BART, at each scan's best weight"),
    "varnet-given": _anew("varnet", "E2E-VarNet, given the maps", **_GIVEN),
    "spicer-given": _anew("spicer", "SPICER, given the maps", **_GIVEN),
    "sharp-denoiser": _anew("sharp", "Algorithm 1 with the denoiser", _D),
    "fast-denoiser": _anew("fast", "The ADMM form with the denoiser", _D),
    "fast-solver-denoiser": _anew("fast-solver", "The denoiser, trained alike", f"{_D}-solver"),
    "sharp-literal": _anew("sharp", "Algorithm 3 as printed, in Algorithm 1", f"{_R}-literal"),
    "sharp-self": _anew("sharp", "Rounds, in Algorithm 1", f"{_R}-self"),
    "fast-self": _anew("fast", "Rounds, in the ADMM form", f"{_R}-self"),
    "sharp-constant": _anew("sharp", **_CONSTANT),
    "photo-sharp-constant": _anew("photo-sharp", "The same with a constant sigma", **_CONSTANT),
    "sharp-even-step": _borrowing("sharp", late_step=1.0),
    "sharp-draws-4": _borrowing("sharp", draws=4, steps=PAPER_STEPS // 4),
    "sharp-moving": _mri(
        _ONE, "sharp-moving", _R, _GRADIENT, _SHARP | {"first_alpha": HALF, "last_alpha": HALF}
    ),
    "sharp-aided": _mri(_ONE, "sharp-aided", _R, _scan(PAPER_STEPS, rate=RATE), _RIVAL),
    "tv-longer": _borrowing("tv", steps=1000),
    "dps-longer": _borrowing("dps", steps=1000),
    "snore-longer": _borrowing("snore", steps=PAPER_STEPS),
    "pnp-admm-wide": _anew("pnp-admm", network="mri-denoiser"),
    "drp-noisy": _anew("drp", "DRP with added noise", injection=HALF),
    "drp-injected": _borrowing("drp", injection=HALF, label="Only the noise added"),
    "drp-authors": _anew("drp", "Its authors' settings", mu=0.1, weight=0.05, cg_steps=3),
    "drp-damped": _borrowing("drp", mu=1.0, label="`mu` 1"),
}
for _name, _label in (("sharp", "Algorithm 1"), ("fast", "The ADMM form")):
    ROWS[f"{_name}-alpha-0"] = _anew(_name, f"{_label} with H = I", alpha=0.0)
    ROWS[f"{_name}-alpha-0.75"] = _anew(_name, alpha=0.75)
    ROWS[f"{_name}-paper-form"] = _anew(_name, network=f"{_R}-paper-form")
    ROWS[f"{_name}-masks-1"] = _borrowing(_name, masks=1)
    ROWS[f"{_name}-wide"] = _borrowing(f"{_name}-denoiser", "mri-denoiser")
for _name in ("sharp", "sharp-alpha-0", "sharp-denoiser", "pnp-admm", "fast", "fast-denoiser"):
    for _size in filter(None, SIZES):
        ROWS[_name + _size] = _borrowing(_name, ROWS[_name].network + _size)
    if "fast" not in _name:
        ROWS |= {f"{_name}-steps-{n}": _borrowing(_name, steps=n) for n in (40, 100)}
