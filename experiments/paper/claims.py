"""The paper's claims, and a sentence with each one's verdict."""

from typing import NamedTuple

from experiments.paper.data import BLURS, RANDOM, UNIFORM, Setting
from experiments.paper.results import MISSING, Results, signed
from experiments.paper.rows import ROWS
from experiments.paper.tables import MISMATCHED, REAL, STUDIED


class Claim(NamedTuple):
    """That ShaRP beats the best of the `rivals`, over these columns and on real scans.

    Attributes:
        sharp: its rows, with Algorithm 1 and then in the ADMM form.
        rivals: rows; or, after a hyphen, a suffix to ShaRP's own row.
        real: the rivals on real scans.
    """

    text: str
    sharp: tuple[str, ...]
    rivals: tuple[str, ...]
    columns: list[Setting]
    real: tuple[str, ...] = ()


_BOTH, _MASKS = ("sharp", "fast"), UNIFORM + RANDOM
_DENOISERS = ("pnp-fista", "pnp-admm", "dpir", "red", "snore")
_DRP = ("drp", "drp-noisy")
_UNSUPERVISED = ("tv", "grappa", "spicer", "spicer-given")
_PHOTOS = tuple(f"photo-{name}" for name in ("dpir", "ddnm", "dps", "diffpir", "drp"))
CLAIMS = [
    Claim("ShaRP beats compressed sensing", _BOTH, ("tv",), _MASKS, ("tv", "bart", "bart-best")),
    Claim("It beats denoiser priors", _BOTH, _DENOISERS, _MASKS, ("pnp-admm",)),
    Claim("It beats diffusion", _BOTH, ("dps", "dds"), _MASKS, ("dds",)),
    Claim("It beats one restoration operator", _BOTH, _DRP, _MASKS, _DRP),
    Claim("Drawing degradations beats H = I", _BOTH, ("-alpha-0",), STUDIED, ("-alpha-0",)),
    Claim(
        "A restorer beats a denoiser in one solver", _BOTH, ("-denoiser",), STUDIED, ("-denoiser",)
    ),
    Claim(
        "On other masks it beats end-to-end networks",
        _BOTH,
        ("swinir", "varnet", "varnet-given"),
        MISMATCHED,
    ),
    Claim(
        "Without references, Algorithm 3 as printed leads",
        ("sharp-literal",),
        _UNSUPERVISED,
        RANDOM,
    ),
    Claim(
        "Without references, our rounds lead", ("sharp-self", "fast-self"), _UNSUPERVISED, RANDOM
    ),
    Claim("It leads on photographs", ("photo-sharp", "photo-fast"), _PHOTOS, BLURS),
]


def verdicts(results: Results) -> str:
    """A numbered line for each claim."""
    lines = []
    for number, claim in enumerate(CLAIMS, 1):
        simulated = _judged(results, claim, claim.rivals, claim.columns)
        real = _judged(results, claim, claim.real, REAL) if claim.real else MISSING
        real = "" if MISSING in real else f" On real scans it {real}."
        lines.append(f"{number}. *{claim.text}.* In simulation this {simulated}.{real}")
    return "\n".join(lines)


def verdict(lead: float, margin: float) -> str:
    return "ties" if abs(lead) <= margin else "holds" if lead > 0 else "fails"


def _judged(results: Results, claim: Claim, rivals: tuple[str, ...], columns: list[Setting]) -> str:
    """The least lead over any rival, for each solver."""
    parts, named = [], ""
    for name, solver in zip(claim.sharp, ("Algorithm 1", "the ADMM form"), strict=False):
        others = [name + rival if rival.startswith("-") else rival for rival in rivals]
        gaps = {other: results.gap(name, other, columns) for other in others}
        if None in gaps.values():
            parts.append(f"is {MISSING} for {solver}")
            continue
        best = min(gaps, key=gaps.__getitem__)
        over = f" over {ROWS[best].label}" * (len(rivals) > 1 and best != named)
        parts.append(f"**{verdict(*gaps[best])}** for {solver} ({signed(gaps[best])} dB{over})")
        named = best
    return " and ".join(parts)
