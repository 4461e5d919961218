"""What each table, study and picture is made of."""

from typing import NamedTuple

from experiments.paper.data import BLURS, RANDOM, TRAINED_FOR, UNIFORM, Setting


class Table(NamedTuple):
    """Rows by columns. Intervals are paired with the row `against`."""

    rows: tuple[str, ...]
    columns: list[Setting]
    against: str = "fast"


_OURS = ("sharp", "fast", "fast-denoiser", "fast-solver", "fast-solver-denoiser")
_MRI = (
    *("zero-filled", "cg-sense", "tv", "pnp-fista", "pnp-admm", "dpir", "red", "snore", "drp"),
    *("drp-noisy", "dps", "dds", *_OURS),
)
_SELF = (
    *("pnp-admm", "tv", "grappa", "spicer", "spicer-given"),
    *("sharp-literal", "sharp-self", "fast-self", "shipped-self"),
)
_PHOTO = tuple(
    f"photo-{name}" for name in ("dpir", "ddnm", "dps", "diffpir", "drp", "sharp", "fast")
)
_REAL = (
    *("zero-filled", "bart", "bart-best", "tv", "pnp-admm", "drp", "drp-noisy", "dds"),
    *("sharp", "sharp-alpha-0", "sharp-denoiser", "fast", "fast-alpha-0", *_OURS[2:]),
    "shipped",
)
_OTHER = ("bart-best", "pnp-admm", "sharp", "fast", "fast-denoiser", "shipped")
MISMATCHED, MATCHED = [UNIFORM[0], RANDOM[0], UNIFORM[3], RANDOM[3]], [TRAINED_FOR]
REAL = [Setting("uniform", 4, None), Setting("random", 6, None)]
# The studies use the kind of mask that the prior was trained to undo, which favours the paper.
STUDIED = [UNIFORM[4]]
TABLES = {
    "real": Table(_REAL, REAL, "pnp-admm"),
    "radial": Table(_OTHER, [Setting("radial", spokes, None) for spokes in (21, 34)], "pnp-admm"),
    "cine": Table(_OTHER, [Setting("cine", rate, None) for rate in (4, 8)], "pnp-admm"),
    "uniform": Table(_MRI, UNIFORM),
    "random": Table(_MRI, RANDOM),
    "self-supervised": Table(_SELF, RANDOM, "fast-self"),
    "mismatch": Table(("swinir", "varnet", "varnet-given", "sharp", "fast"), MISMATCHED + MATCHED),
    "super-resolution": Table(
        (*_PHOTO[:-1], "photo-sharp-constant", "photo-fast"), BLURS, "photo-fast"
    ),
    "drp": Table(
        ("drp", "drp-authors", "drp-damped", "drp-injected"),
        [RANDOM[3], *STUDIED],
        "drp",
    ),
}
UNAIDED = {"mri": "zero-filled", "photo": "photo-repeated"}
"""A run that ends below this row's has failed."""

# Each change is a suffix to the rows "sharp" and "fast".
ABLATIONS = {
    "none: eight masks, alpha 0.5, one draw, a network that uses H": "",
    "a constant sigma, as printed": "-constant",
    "no cut of the step in the last third": "-even-step",
    "the rivals' random views, final mean and last data step": "-aided",
    "one of the masks": "-masks-1",
    "four draws a step, in a quarter of the steps": "-draws-4",
    **{f"alpha {alpha}": f"-alpha-{alpha}" for alpha in (0, 0.75)},
    "an alpha that moves, between two searched values": "-moving",
    "the paper's network, which does not see H": "-paper-form",
    "the denoiser, trained on the noise that it meets": "-denoiser",
    "a denoiser trained on noise up to 10, for diffusion": "-wide",
}

LEADS = {
    "Algorithm 1 over PnP-ADMM": ("sharp", "pnp-admm"),
    "Algorithm 1 over itself with H = I": ("sharp", "sharp-alpha-0"),
    "Algorithm 1 over itself with the denoiser": ("sharp", "sharp-denoiser"),
    "the ADMM form over itself with the denoiser": ("fast", "fast-denoiser"),
}
# Each condition is a suffix to both rows of a lead, and a column.
CONDITIONS = {
    "the small networks": ("-small", STUDIED),
    "the usual networks": ("", STUDIED),
    "the large networks": ("-large", STUDIED),
    **{f"{n} network calls for both": (f"-steps-{n}", STUDIED) for n in (40, 100)},
    **{str(column): ("", [column]) for column in (UNIFORM[0], UNIFORM[3], TRAINED_FOR)},
}

CHECKS = {
    "TV in 1000 steps": ("tv-longer", "tv"),
    "SNORE in 300 steps": ("snore-longer", "snore"),
    "DPS in 1000 steps": ("dps-longer", "dps"),
    "PnP-ADMM with the denoiser of noise up to 10": ("pnp-admm-wide", "pnp-admm"),
}
"""Whether a rival would do better otherwise: a changed row, and the usual one."""

CONVERGING, TRACED = ("sharp", "sharp-self"), RANDOM[1]
PICTURES = {
    "real": (("zero-filled", "bart", "pnp-admm", "dds", "sharp", "fast", "shipped"), REAL),
    "mri": (
        ("zero-filled", "tv", "pnp-admm", "drp", "dps", "dds", "sharp", "fast"),
        [RANDOM[0], RANDOM[5]],
    ),
    "mismatch": (("swinir", "varnet", "varnet-given", "sharp", "fast"), [RANDOM[5]]),
    "super-resolution": (_PHOTO, [BLURS[0], BLURS[3]]),
}


def studies() -> dict[str, list[tuple[str, list[Setting]]]]:
    """The rows that each study needs, where they exist, with their columns."""
    return {
        "ablations": [(a + b, STUDIED) for a in ("sharp", "fast") for b in ABLATIONS.values()],
        "leads": [
            (row + end, columns)
            for end, columns in CONDITIONS.values()
            for pair in LEADS.values()
            for row in pair
        ],
        "rivals": [(row, STUDIED) for pair in CHECKS.values() for row in pair],
    }
