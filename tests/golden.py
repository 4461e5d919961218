"""Small outputs of the first release, made through its public names and its command alone.

python tests/golden.py record FILE     with the release on PYTHONPATH
python tests/golden.py compare FILE    prints how far today's code is from each

`stored/golden.npz` is such a record. The cases of a shipped prior hold until its weights change.
"""

import functools
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import skimage.data
from click.testing import CliRunner
from PIL import Image

import sharpjax
from sharpjax.cli.main import main

COMPARED = Path(__file__).parents[1] / "experiments" / "paper" / "weights"
ITERATIVE = "fast sharp cg-sense tv pnp-fista pnp-admm dpir red snore drp dps dds ddnm diffpir"
PHOTO = skimage.data.astronaut()[100:124, 200:232]
TINY = ("--widths", "8,8", "--blocks", "1,1", "--batch", 2, "--patch", 16, 32, "--steps", 3)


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
    A = sharpjax.SuperResolution(np.float32(sharpjax.gaussian_kernel(1.0)), 2)
    return np.asarray(A(PHOTO / np.float32(255))), A


def solved(prior, method):
    y, A = picture() if "photo" in str(prior) else scan()
    solver = sharpjax.method(method, **{"steps": 4} if method in ITERATIVE.split() else {})
    key = jax.random.key(0)
    return sharpjax.solve(y, A, sharpjax.load_prior(prior), key, solver=solver, noise=0.01)


def command(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def from_files(job, *options):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if job == "mri":
            np.save(folder / "y.npy", scan()[0])
            command("mri", folder / "y.npy", "-o", folder / "x.npy", *options)
            return np.load(folder / "x.npy")
        Image.fromarray(PHOTO).save(folder / "y.png")
        if job == "upscale":
            command("upscale", folder / "y.png", "-o", folder / "x.png", *options)
            return np.float32(Image.open(folder / "x.png"))
        if job == "train mri":
            import nibabel

            volume = np.float32(skimage.data.astronaut()[::4, ::4])
            nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), folder / "a.nii")
        command(*job.split(), folder, "-o", folder / "run", *TINY, *options)
        leaves = jax.tree.leaves(sharpjax.load_prior(folder / "run"))
        return np.concatenate([np.ravel(leaf) for leaf in leaves])


def cases():
    pairs = [(prior, method) for prior in ("mri", "mri-self") for method in ITERATIVE.split()]
    pairs += [("mri-large", method) for method in ITERATIVE.split()]
    pairs += [("photo", method) for method in ITERATIVE.split()]
    pairs += [("mri", "zero-filled"), ("mri", "grappa")]
    found = {f"{p} {m}": functools.partial(solved, p, m) for p, m in pairs}
    for name, method in {
        "mri-restorer": "fast",
        "mri-restorer-paper-form": "sharp",
        "mri-denoiser": "dpir",
        "photo-restorer": "fast",
        "photo-denoiser": "dpir",
        "varnet": "varnet",
        "swinir": "swinir",
    }.items():
        found[f"stored {name} {method}"] = functools.partial(solved, COMPARED / name, method)
    for job in ("mri", "upscale", "train mri", "train photo"):
        found[f"command {job}"] = functools.partial(from_files, job)
    return found


def distance(found, recorded):
    return np.linalg.norm(np.asarray(found) - recorded) / np.linalg.norm(recorded)


if __name__ == "__main__":
    action, file, *only = sys.argv[1:]
    if action == "record":
        np.savez_compressed(file, format=1, **{name: make() for name, make in cases().items()})
    else:
        for name, make in cases().items():
            if all(word in name for word in only):
                print(f"{name:40} {distance(make(), np.load(file)[name]):.1e}", flush=True)
