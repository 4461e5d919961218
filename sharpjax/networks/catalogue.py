"""Networks by name, and as checkpoints describe them."""

import dataclasses
from typing import Any

from flax import nnx

from sharpjax.networks.adm import ADM, Layout
from sharpjax.networks.unet import UNet

Network = UNet | ADM
PAPER_MULTIPLIERS = (1, 1, 2, 2, 4, 4)
PRESETS = {
    "adm-mri": Layout(256, PAPER_MULTIPLIERS, 1, ()),
    "adm-photo": Layout(256, PAPER_MULTIPLIERS, 2, (3, 4, 5)),
    "adm-medium": Layout(128, PAPER_MULTIPLIERS, 1, (4,)),
    "adm-small": Layout(64, (1, 2, 2), 1, ()),
    "adm-tiny": Layout(32, (1, 2), 1, (), 32),
}


def describe(network: Network) -> dict[str, Any]:
    """A network's kind and sizes, ready for JSON."""
    if isinstance(network, ADM):
        return {"kind": "adm", **dataclasses.asdict(network.layout)}
    return {"kind": "unet", "widths": network.widths, "blocks": network.blocks}


def build(description: dict[str, Any], inputs: int, outputs: int, seed: int) -> Network:
    """The network described, with fresh weights."""
    sizes: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in description.items()
    }
    kind, rngs = sizes.pop("kind"), nnx.Rngs(seed)
    if kind == "adm":
        return ADM(inputs, outputs, Layout(**sizes), rngs)
    if kind != "unet":
        raise ValueError(f"unknown network {kind!r}")
    return UNet(inputs, outputs, sizes["widths"], sizes["blocks"], rngs)
