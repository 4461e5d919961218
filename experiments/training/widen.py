"""Give a prior a wider and deeper U-Net that computes the same, to be trained further.

python -m experiments.training.widen PRIOR OUT WIDTHS BLOCKS
"""

import dataclasses
import sys

import jax.numpy as jnp
import numpy as np
from flax import nnx

import sharpjax
from sharpjax.priors.networks.unet import UNet
from sharpjax.priors.networks.weights import weights_of, with_weights

SMOKE = ("mri {out}/wide 40,64,96 1,2,2",)
# These layers' inputs and outputs are several runs of channels, side by side.
RUNS = {"down": (4, 1), "up": (1, 4), "modulation": (1, 2)}


def widened(narrow: UNet, widths: list[int], blocks: list[int]) -> UNet:
    """What is new starts at random, and nothing old listens to it yet."""
    old = weights_of(narrow)
    inputs, outputs = old["head-kernel"].shape[2] // 4, old["tail-kernel"].shape[3] // 4
    wide, weights = UNet(inputs, outputs, widths, blocks, nnx.Rngs(0)), {}
    for name, fresh in weights_of(wide).items():
        into, out = next((RUNS[word] for word in name.split("-") if word in RUNS), (1, 1))
        new = np.array(fresh).reshape(*fresh.shape[:-2], into, -1, out, fresh.shape[-1] // out)
        if name in old:
            kept = old[name].reshape(*fresh.shape[:-2], into, -1, out, old[name].shape[-1] // out)
            new[..., : kept.shape[-1]] = 0
            new[..., : kept.shape[-3], :, : kept.shape[-1]] = kept
        elif "second" in name:
            new[...] = 0
        weights[name] = jnp.asarray(new.reshape(fresh.shape))
    return with_weights(wide, weights)


if __name__ == "__main__":
    prior = sharpjax.load_prior(sys.argv[1])
    sizes = ([int(n) for n in text.split(",")] for text in sys.argv[3:])
    wide = dataclasses.replace(prior, network=widened(prior.network, *sizes))
    sharpjax.save_prior(wide, sys.argv[2])
