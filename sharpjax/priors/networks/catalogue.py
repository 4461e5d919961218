"""Networks by name, and as checkpoints describe them."""

import dataclasses
from typing import Any

from flax import nnx

from sharpjax.priors.networks.adm import ADM, Layout
from sharpjax.priors.networks.own import Own
from sharpjax.priors.networks.swinir import SwinIR
from sharpjax.priors.networks.unet import UNet
from sharpjax.priors.networks.varnet import VarNet

Network = UNet | ADM | VarNet | SwinIR | Own
Sizes = dict[str, Any]
PAPER_MULTIPLIERS = (1, 1, 2, 2, 4, 4)


def _adm(layout: Layout) -> Sizes:
    return {"kind": "adm", **dataclasses.asdict(layout)}


def _varnet(cascades: int, widths: tuple[int, ...], blocks: tuple[int, ...]) -> Sizes:
    return {"kind": "varnet", "cascades": cascades, "widths": widths, "blocks": blocks}


def _swinir(*sizes: int) -> Sizes:
    names = ("width", "groups", "blocks", "heads", "patch")
    return {"kind": "swinir", **dict(zip(names, sizes, strict=True))}


PRESETS = {
    "adm-mri": _adm(Layout(256, PAPER_MULTIPLIERS, 1, ())),
    "adm-photo": _adm(Layout(256, PAPER_MULTIPLIERS, 2, (3, 4, 5))),
    "adm-medium": _adm(Layout(128, PAPER_MULTIPLIERS, 1, (4,))),
    "adm-small": _adm(Layout(64, (1, 2, 2), 1, ())),
    "adm-tiny": _adm(Layout(32, (1, 2), 1, (), 32)),
    # Our U-Net starts at half resolution, where one of 18 channels has 36.
    "varnet": _varnet(12, (36, 72, 144, 288), (1, 1, 1, 1)),
    "varnet-small": _varnet(8, (16, 32), (1, 1)),
    "varnet-tiny": _varnet(2, (8,), (1,)),
    "spicer": _varnet(6, (36, 72, 144, 288), (1, 1, 1, 1)),
    "spicer-small": _varnet(6, (16, 32), (1, 1)),
    "swinir": _swinir(180, 6, 6, 6, 1),
    "swinir-small": _swinir(48, 2, 2, 2, 2),
    "swinir-tiny": _swinir(8, 1, 2, 2, 2),
}


def describe(network: Network) -> Sizes:
    """A network's kind and sizes, ready for JSON."""
    if isinstance(network, Own):
        return {"kind": "own"}
    if isinstance(network, ADM):
        return _adm(network.layout)
    if isinstance(network, VarNet):
        return _varnet(len(network.cascades), network.widths, network.blocks)
    if isinstance(network, SwinIR):
        return _swinir(*network.sizes)
    return {"kind": "unet", "widths": network.widths, "blocks": network.blocks}


def build(description: Sizes, inputs: int, outputs: int, seed: int) -> Network:
    """The network described, with fresh weights."""
    sizes: Sizes = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in description.items()
    }
    kind, rngs = sizes.pop("kind"), nnx.Rngs(seed)
    if kind == "own":
        return Own(sizes["module"], inputs, outputs, rngs)
    if kind == "adm":
        return ADM(inputs, outputs, Layout(**sizes), rngs)
    if kind == "varnet":
        return VarNet(**sizes, rngs=rngs)
    if kind == "swinir":
        return SwinIR(inputs, outputs, **sizes, rngs=rngs)
    if kind != "unet":
        raise ValueError(f"unknown network {kind!r}")
    return UNet(inputs, outputs, sizes["widths"], sizes["blocks"], rngs)
