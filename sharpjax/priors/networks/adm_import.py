"""Read ADM weights in the public PyTorch layout from a safetensors file."""

import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import safetensors.numpy

from sharpjax._core.errors import SharpjaxError
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.weights import weights_of, with_weights

ANCHOR = "time_embed.0.weight"
PARTS = {
    "first_norm": "in_layers.0",
    "first": "in_layers.2",
    "modulation": "emb_layers.1",
    "second_norm": "out_layers.0",
    "second": "out_layers.3",
    "shortcut": "skip_connection",
    "projection": "proj_out",
    "head": "input_blocks.0.0",
    "middle": "middle_block",
    "decoder": "output_blocks",
    "tail_norm": "out.0",
    "tail": "out.2",
    "kernel": "weight",
    "scale": "weight",
}


def public_name(name: str) -> str:
    """What the public layout calls one of our weights."""
    name = re.sub(r"^encoder-(\d+)", lambda m: f"input_blocks-{int(m[1]) + 1}", name)
    name = re.sub(r"^embed-(\d)", lambda m: f"time_embed-{2 * int(m[1])}", name)
    return ".".join(PARTS.get(part, part) for part in name.split("-"))


def import_adm(path: Path, network: ADM) -> ADM:
    """`network` with the file's weights.

    A prefix on all names is ignored, as are schedules and the output channels of a learned
    variance. Of several sets of weights, the averaged one ("ema") is taken.
    """
    try:
        arrays = safetensors.numpy.load_file(path)
    except Exception as error:  # safetensors has an exception type of its own for each fault.
        raise SharpjaxError(
            f"Cannot read {path} as safetensors ({error}). PyTorch's own files are pickles: "
            "convert one with safetensors.torch.save_file."
        ) from error
    prefixes = [name.removesuffix(ANCHOR) for name in arrays if name.endswith(ANCHOR)]
    prefix = max(prefixes, key=lambda prefix: "ema" in prefix.lower(), default="")
    cure = "Choose the `network` that the file was made for."
    weights = {}
    for name, ours in weights_of(network).items():
        source = prefix + public_name(name)
        if source not in arrays:
            raise SharpjaxError(f"{path} has no {source}. {cure}")
        array = arrays.pop(source)
        stored = array.shape
        if re.fullmatch("tail-(kernel|bias)", name) and stored[:1] == (2 * ours.shape[-1],):
            array = array[: ours.shape[-1]]
        if ours.ndim == array.ndim == 4:
            array = array.transpose(2, 3, 1, 0)
        elif ours.ndim == 2 and array.ndim > 1:
            array = array.reshape(len(array), -1).T
        if array.shape != ours.shape:
            raise SharpjaxError(
                f"{source} in {path} has shape {stored}, which does not fit {ours.shape}. {cure}"
            )
        weights[name] = jnp.asarray(array.astype(np.float32))
    if unused := [name for name in arrays if name.startswith(prefix) and name.endswith("weight")]:
        raise SharpjaxError(f"{path} holds more than this network, such as {unused[0]}. {cure}")
    return with_weights(network, weights)
