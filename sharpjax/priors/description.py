"""A trained prior as JSON: everything that its output depends on, but for its weights."""

import dataclasses
from typing import Any

from sharpjax._core.errors import SharpjaxError
from sharpjax.families.base import Family
from sharpjax.families.blur import BlurFamily
from sharpjax.families.mask import MaskFamily
from sharpjax.priors.end_to_end import EndToEnd
from sharpjax.priors.forms import Denoiser, Informed, Uninformed
from sharpjax.priors.images.base import Images
from sharpjax.priors.images.colour import ColourImages
from sharpjax.priors.images.complex import ComplexImages
from sharpjax.priors.network import NetworkPrior, Scaling
from sharpjax.priors.networks import catalogue

Description = dict[str, Any]

FORMS = {kind.form: kind for kind in (Informed, Uninformed, Denoiser, EndToEnd)}
FAMILIES: dict[str, type[Family]] = {"mask": MaskFamily, "blur": BlurFamily}
IMAGES = {kind.kind: kind for kind in (ComplexImages, ColourImages)}


def assemble(
    form: str, family: Family, images: Images, sizes: catalogue.Sizes, seed: int = 0
) -> NetworkPrior:
    """A prior with fresh weights, and no defaults for any solver."""
    inputs = FORMS[form].inputs(images, sizes["kind"])
    return FORMS[form](catalogue.build(sizes, inputs, images.channels, seed), family, images)


def describe(prior: NetworkPrior) -> Description:
    return {
        "form": prior.form,
        "network": catalogue.describe(prior.network),
        "images": {"kind": prior.images.kind, **vars(prior.images)},
        "scaling": vars(prior.scaling),
        "noise": {"kind": "white, added to H x", "levels": prior.levels},
        "defaults": {solver: prior.defaults(solver) for solver, _, _ in prior.tuning},
        "family": describe_family(prior.family),
    }


def described(description: Description) -> NetworkPrior:
    """The prior that `describe` was given, with fresh weights."""
    fields = dict(description["images"])
    images, family = IMAGES[fields.pop("kind")](**fields), described_family(description["family"])
    low, high = description["noise"]["levels"]
    return dataclasses.replace(
        assemble(description["form"], family, images, description["network"]),
        levels=(low, high),
        scaling=Scaling(**description["scaling"]),
        tuning=tuple(
            (solver, setting, value + 0)
            for solver, settings in description["defaults"].items()
            for setting, value in settings.items()
        ),
    )


def describe_family(family: Family) -> Description:
    for kind, cls in FAMILIES.items():
        if type(family) is cls:
            return {"kind": kind, **vars(family)}
    raise SharpjaxError(
        f"A {type(family).__name__} is code, which a folder cannot hold. Save the prior with a "
        "MaskFamily or BlurFamily, and after loading it use dataclasses.replace(prior, family=...)."
    )


def described_family(description: Description) -> Family:
    fields: Description = dict(description, alphas=tuple(description["alphas"]))
    return FAMILIES[fields.pop("kind")](**fields)
