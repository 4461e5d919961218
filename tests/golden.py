"""Small outputs of the first release, made through its public names and its command alone.

With that release on PYTHONPATH, `python tests/golden.py tests/stored/golden.npz` records them. The
cases use only priors that are never trained anew.
"""

import functools
import shutil
import sys
import tempfile
from pathlib import Path

import jax
import nibabel
import numpy as np
import skimage.data
from click.testing import CliRunner
from PIL import Image

import sharpjax
from sharpjax.cli.main import main

STORED = Path(__file__).parent / "stored"
FIRST_SELF = STORED / "mri-self"  # As the first release shipped it.
COMPARED = Path(__file__).parents[1] / "experiments" / "paper" / "weights"
PHOTO = skimage.data.astronaut()[100:124, 200:232]
RESUMING = ("--steps", 6, "--learning-rate", 0.1)


def scan():
    rows, columns = np.mgrid[-1:1:24j, -1:1:32j]
    maps = 1 / (columns + 1j * rows - 1.6 * 1j ** np.arange(4)[:, None, None]) ** 2
    maps /= np.linalg.norm(maps, axis=0)
    coils = np.fft.ifftshift(maps * (PHOTO[..., 1] / 255 * np.exp(1j * rows))[None], (1, 2))
    kspace = np.fft.fftshift(np.fft.fft2(coils, norm="ortho"), (1, 2))
    kspace += 0.01 * np.random.default_rng(0).normal(size=(4, 24, 32, 2)).view(complex)[..., 0]
    mask = (np.arange(32) % 3 == 1) | (abs(np.arange(32) - 16) < 6)
    return np.complex64(kspace * mask), sharpjax.MRI(mask, np.complex64(maps))


def picture():
    x, kept = PHOTO / np.float32(255), np.random.default_rng(0).random((24, 32, 1)) < 0.7
    return x * kept, sharpjax.linear_operator(jax.numpy.multiply, x, kept)


def solved(name, method):
    y, A = picture() if "photo" in name else scan()
    prior = sharpjax.load_prior(FIRST_SELF if name == "mri-self" else COMPARED / name)
    solver = sharpjax.method(method, **{} if method == name else {"steps": 4})
    return sharpjax.solve(y, A, prior, jax.random.key(0), solver=solver, noise=0.01)


def training_data(folder, domain):
    if domain == "photo":
        Image.fromarray(PHOTO).save(folder / "y.png")
    else:
        volume = np.float32(skimage.data.astronaut()[::4, ::4])
        nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), folder / "a.nii")
    return folder


def weights(run):
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(sharpjax.load_prior(run))])


def trained(domain, *options, resuming=None):
    with tempfile.TemporaryDirectory() as scratch:
        folder = training_data(Path(scratch), domain)
        if resuming:
            shutil.copytree(STORED / resuming, folder / "run")
        words = ["train", domain, folder, "-o", folder / "run", *options]
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return weights(folder / "run")


def resumed(checkpoint):
    """How far the weights have moved since the stored checkpoint of format 1."""
    return trained("photo", *RESUMING, resuming=checkpoint) - weights(STORED / "format-1")


SOLVED = (
    *(("mri-self", method) for method in ("fast", "sharp", "tv")),
    ("mri-restorer-paper-form", "sharp"),
    ("mri-denoiser", "dpir"),
    ("photo-restorer", "fast"),
    ("photo-denoiser", "dpir"),
    ("spicer", "spicer"),
    ("swinir", "swinir"),
)
CASES = {f"{name} {method}": functools.partial(solved, name, method) for name, method in SOLVED}
CASES["resumed"] = functools.partial(resumed, "format-1")

if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], format=1, **{name: make() for name, make in CASES.items()})
