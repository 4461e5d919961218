"""Every row of every table: a method, its network, and where its search for settings starts."""

import dataclasses
from typing import Any, NamedTuple

from jax import Array

import sharpjax
from sharpjax._core.linalg import draw_below
from sharpjax._core.pytree import pytree, static
from sharpjax.families.lines import paper_mask
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver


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


@pytree
class SomeMasks(sharpjax.MaskFamily):
    """`count` of the eight masks, evenly spaced."""

    count: int = static(8)

    def lines(self, key: Array, lines: int) -> Array:
        return paper_mask(lines, draw_below(key, self.count) * (8 // self.count))


def configured(row: Row, prior: NetworkPrior, settings: dict) -> tuple[NetworkPrior, Solver]:
    """Give each setting to the solver if it has a field for it, and else to its schedule or rule.

    What is searched is a leaf of the solver, so a new trial compiles nothing.
    """
    settings = dict(settings)
    if row.method in ("fast", "sharp") and settings.keys() & {"alpha", "masks"}:
        family = SomeMasks((settings.pop("alpha", 0.5),), count=settings.pop("masks", 8))
        prior = dataclasses.replace(prior, family=family)
    own = {name: settings.pop(name) for name in vars(sharpjax.method(row.method)) & settings.keys()}
    solver = sharpjax.method(row.method, **own).tuned(prior)
    if settings:
        part = {"fast": "schedule", "sharp": "rule"}[row.method]
        changed = dataclasses.replace(getattr(solver, part), **settings)
        solver = dataclasses.replace(solver, **{part: changed})
    return prior, solver


def _mri(label: str, method: str, network: str, fixed: dict, start: dict) -> Row:
    return Row(label, "mri", method, network, fixed, start)


def _photo(label: str, method: str, network: str, fixed: dict, start: dict) -> Row:
    return Row(label, "photo", method, f"photo-{network}", fixed, start)


def _scan(steps: int, **more: float) -> dict:
    return {"steps": steps, "noise_floor": 0.001, "polish": 0.05, **more}


def _levels(first: float, floor: float, weight: float, **more: float) -> dict:
    return {"first": first, "floor": floor, "per_noise": 1.5, "weight": weight, **more}


def _variant(row: Row, tuned_as: str | None = None, **fixed: Any) -> Row:
    return row._replace(fixed=row.fixed | fixed, tuned_as=tuned_as)


_ONE, _DEFAULT = "ShaRP, Algorithm 1", "ShaRP, default solver"
_D, _DM, _R = "mri-denoiser", "mri-diffusion", "mri-restorer"
_SHARP = {"level_floor": 0.012, "level_per_noise": 2, "weight": 0.3, "step_size": 1.8}
_SHARP |= {"late_step": 0.4}
_FAST = {"level_floor": 0.025, "level_per_noise": 1.2, "coupling": 0.65, "coupling_power": 1}
# Injection is not searched: strips gain a little from less, and some whole slices fail.
_FAST |= {"dual_kept": 0.95, "momentum": 0.5}
_PHOTO_FAST = {"level_floor": 0.035, "level_per_noise": 1.3, "coupling": 0.6, "noise_floor": 6e-4}
_PHOTO_FAST |= {"final_coupling": 1.7, "first_level": 0.2, "dual_kept": 0.6}
_TOLD, _GIVEN = {"floor": 0.01}, {"own_maps": False}
_WHOLE = {"short_run_power": 0}
_TAIL = {"tail": 0.15}
_RED = _levels(0.08, 0.005, 0.3, per_noise=0.8, tail=0.3)
_LAST = {"noise_floor": 0.001, "polish": 0.3}

ROWS = {
    "zero-filled": Row("Zero-filled", "mri", "zero-filled", "mri"),
    "cg-sense": _mri("CG-SENSE", "cg-sense", "mri", {"steps": 40}, {"floor": 0.02, "per_noise": 5}),
    "tv": _mri("TV", "tv", "mri", {"steps": 200, "cg_steps": 3}, {"floor": 5e-4, "per_noise": 0.3}),
    "grappa": _mri(
        "GRAPPA",
        "grappa",
        "mri",
        {"lines": 4, "width": 5},
        {"reach": 4.5, "floor": 0.005, "per_noise": 1},
    ),
    "pnp-fista": _mri("PnP-FISTA", "pnp-fista", _D, _scan(100), _levels(0.2, 0.015, 0.25, **_TAIL)),
    "pnp-admm": _mri(
        "PnP-ADMM", "pnp-admm", _D, _scan(40, cg_steps=6), _levels(0.4, 0.02, 1, **_TAIL)
    ),
    "dpir": _mri("DPIR", "dpir", _D, _scan(24, cg_steps=6), _levels(0.15, 0.01, 0.25, **_TAIL)),
    "red": _mri("RED", "red", _D, _scan(300, rate=1.8), _RED),
    "snore": _mri("SNORE", "snore", _D, _scan(300, rate=1.8), _RED),
    "drp": _mri(
        "DRP",
        "drp",
        _R,
        _scan(30, cg_steps=6, **_TAIL),
        _levels(0.08, 0.01, 0.3, mu=1.5, alpha=0.3, draw=4),
    ),
    "dps": _mri("DPS", "dps", _DM, _scan(1000), _levels(0.1, 0.008, 0.25, per_noise=1, tail=0.4)),
    "dds": _mri(
        "DDS", "dds", _DM, _scan(50, cg_steps=5), _levels(0.2, 0.015, 200, eta=0.9, **_TAIL)
    ),
    "sharp": _mri(_ONE, "sharp", _R, {"steps": 300}, _SHARP),
    "fast": _mri(_DEFAULT, "fast", _R, {"steps": 40} | _WHOLE, _FAST),
    "fast-short": _mri("The same in 16 steps", "fast", _R, {"steps": 16} | _WHOLE, _FAST),
    "shipped": Row("Shipped `mri`, untuned", "mri", "fast", "mri"),
    "shipped-self": Row("Shipped `mri-self`, untuned", "mri", "fast", "mri-self"),
    "swinir": _mri("SwinIR", "swinir", "swinir", {}, _TOLD),
    "varnet": _mri("E2E-VarNet", "varnet", "varnet", {}, _TOLD),
    "varnet-given": _mri("E2E-VarNet, given the maps", "varnet", "varnet", _GIVEN, _TOLD),
    "spicer": _mri("SPICER", "spicer", "spicer", {}, _TOLD),
    "spicer-given": _mri("SPICER, given the maps", "spicer", "spicer", _GIVEN, _TOLD),
    "photo-dpir": _photo(
        "DPIR", "dpir", "denoiser", {"steps": 24, **_TAIL}, _levels(0.19, 0.015, 0.3, **_LAST)
    ),
    "photo-ddnm": _photo(
        "DDNM",
        "ddnm",
        "diffusion",
        {"steps": 100, "eta": 0.85},
        _levels(0.2, 0.03, 2, tail=0.4, **_LAST),
    ),
    "photo-dps": _photo(
        "DPS", "dps", "diffusion", {"steps": 1000}, _levels(0.12, 0.02, 0.35, tail=0.5, **_LAST)
    ),
    "photo-diffpir": _photo(
        "DiffPIR",
        "diffpir",
        "diffusion",
        {"steps": 100, "tail": 0.4},
        _levels(0.2, 0.03, 1.5, eta=0.7, **_LAST),
    ),
    "photo-drp": _photo(
        "DRP",
        "drp",
        "restorer",
        {"steps": 30, "cg_steps": 6, "draw": 0, "noise_floor": 0.001, **_TAIL},
        _levels(0.1, 0.02, 0.1, mu=1, alpha=0.3, polish=0.3),
    ),
    "photo-sharp": _photo(
        _ONE, "sharp", "restorer", {"steps": 300}, _SHARP | {"level_floor": 0.03, "weight": 0.05}
    ),
    "photo-fast": _photo(_DEFAULT, "fast", "restorer", {"steps": 40}, _PHOTO_FAST),
    "photo-fast-short": _photo(
        "The same in 20 steps", "fast", "restorer", {"steps": 20}, _PHOTO_FAST
    ),
    "photo-shipped": Row("Shipped `photo`, untuned", "photo", "fast", "photo"),
}
ROWS["tv-longer"] = _variant(ROWS["tv"], "tv", steps=1000)
ROWS |= {f"sharp-draws-{n}": _variant(ROWS["sharp"], "sharp", draws=n) for n in (2, 4)}
# Another alpha or form of network also searches `_more`: the usual injection may not suit it.
for _name, _more in (("sharp", {}), ("fast", {"injection": 0.4})):
    _row = ROWS[_name]
    _open = _row._replace(start=_row.start | _more)
    ROWS |= {f"{_name}-masks-{n}": _variant(_row, _name, masks=n) for n in (1, 2, 4)}
    ROWS[f"{_name}-self"] = _row._replace(network=f"{_R}-self")
    ROWS |= {f"{_name}-alpha-{a:g}": _variant(_open, alpha=a) for a in (0.0, 0.25, 0.75)}
    ROWS[f"{_name}-paper-form"] = _open._replace(network=f"{_R}-paper-form")
    ROWS[f"{_name}-denoiser"] = _open._replace(label="The same with the denoiser", network=_D)
