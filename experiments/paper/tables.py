"""What each table, ablation, picture and claim is made of."""

from typing import NamedTuple

from experiments.paper.data import BLURS, RANDOM, TRAINED_FOR, UNIFORM, Setting


class Table(NamedTuple):
    """Rows by columns. Intervals are paired with the row `against`."""

    rows: tuple[str, ...]
    columns: list[Setting]
    against: str


_MRI = (
    *("zero-filled", "cg-sense", "tv", "pnp-fista", "pnp-admm", "dpir", "red", "snore", "drp"),
    *("dps", "dds", "sharp", "fast", "fast-short", "fast-denoiser", "shipped"),
)
_SELF = (
    *("pnp-admm", "tv", "grappa", "spicer", "spicer-given"),
    *("sharp-self", "fast-self", "shipped-self"),
)
_PHOTO = tuple(
    f"photo-{name}" for name in ("dpir", "ddnm", "dps", "diffpir", "drp", "sharp", "fast")
)
MISMATCHED, MATCHED = [UNIFORM[0], RANDOM[0], UNIFORM[3], RANDOM[3]], [TRAINED_FOR]
TABLES = {
    "uniform": Table(_MRI, UNIFORM, "fast"),
    "random": Table(_MRI, RANDOM, "fast"),
    "self-supervised": Table(_SELF, RANDOM, "fast-self"),
    "mismatch": Table(
        ("swinir", "varnet", "varnet-given", "sharp", "fast", "shipped"),
        MISMATCHED + MATCHED,
        "fast",
    ),
    "super-resolution": Table((*_PHOTO, "photo-fast-short", "photo-shipped"), BLURS, "photo-fast"),
}

ABLATED = [RANDOM[1]]
# Each change is a suffix to the rows "sharp" and "fast".
ABLATIONS = {
    "none: eight masks, alpha 0.5, one draw, a network that uses H": "",
    **{f"{count} of the masks": f"-masks-{count}" for count in (1, 2, 4)},
    **{f"alpha {alpha}": f"-alpha-{alpha}" for alpha in (0, 0.25, 0.75)},
    **{f"{count} draws a step": f"-draws-{count}" for count in (2, 4)},
    "the paper's network, which does not see H": "-paper-form",
    "the denoiser, with H = I": "-denoiser",
}

CONVERGING = ("sharp", "sharp-self")
PICTURES = {
    "mri": (
        ("zero-filled", "tv", "pnp-admm", "drp", "dps", "dds", "sharp", "fast"),
        [RANDOM[0], RANDOM[5]],
    ),
    "mismatch": (("swinir", "varnet", "varnet-given", "sharp", "fast"), [RANDOM[5]]),
    "super-resolution": (_PHOTO, [BLURS[0], BLURS[3]]),
}


class Claim(NamedTuple):
    """That ShaRP beats the best of the `rivals`, over these columns."""

    text: str
    sharp: tuple[str, str]
    rivals: tuple[str, ...]
    columns: list[Setting]


_BOTH, _MASKS = ("sharp", "fast"), UNIFORM + RANDOM
_SELVES, _PHOTOS = ("sharp-self", "fast-self"), ("photo-sharp", "photo-fast")
_TRAINED = ("swinir", "varnet", "varnet-given")
CLAIMS = [
    Claim("MRI: total variation", _BOTH, ("tv",), _MASKS),
    Claim("MRI: denoiser priors", _BOTH, ("pnp-fista", "pnp-admm", "dpir", "red", "snore"), _MASKS),
    Claim("MRI: diffusion", _BOTH, ("dps", "dds"), _MASKS),
    Claim("MRI: one restoration operator", _BOTH, ("drp",), _MASKS),
    Claim("MRI: end-to-end networks, on other masks", _BOTH, _TRAINED, MISMATCHED),
    Claim("Without references: classical methods", _SELVES, ("tv", "grappa"), RANDOM),
    Claim("Without references: SPICER", _SELVES, ("spicer", "spicer-given"), RANDOM),
    Claim("Without references: a supervised denoiser", _SELVES, ("pnp-admm",), RANDOM),
    Claim("Photographs: a denoiser prior", _PHOTOS, ("photo-dpir",), BLURS),
    Claim("Photographs: diffusion", _PHOTOS, ("photo-ddnm", "photo-dps", "photo-diffpir"), BLURS),
    Claim("Photographs: one restoration operator", _PHOTOS, ("photo-drp",), BLURS),
]
