"""The forms of trained prior, and the channels that each feeds its network."""

from typing import Any

from sharpjax.families.base import Family
from sharpjax.families.mask import MaskFamily
from sharpjax.priors.denoiser import Denoiser
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.priors.network import NetworkPrior, Tuning
from sharpjax.priors.networks.catalogue import build

FORMS: dict[str, type[NetworkPrior]] = {
    "informed": NetworkPrior,
    "paper": NetworkPrior,
    "denoiser": Denoiser,
    "end-to-end": EndToEnd,
}


def assemble(
    form: str,
    family: Family,
    sizes: dict[str, Any],
    levels: tuple[float, float],
    tuning: Tuning,
    seed: int = 0,
) -> NetworkPrior:
    """The prior described, with fresh weights."""
    channels, background = (2, 1) if isinstance(family, MaskFamily) else (3, 3)
    inputs = background + channels * (2 if form == "informed" else 1) + (form == "end-to-end")
    if sizes["kind"] == "adm":
        inputs = channels if form == "paper" else inputs + 1
    return FORMS[form](build(sizes, inputs, channels, seed), family, form, levels, tuning)
