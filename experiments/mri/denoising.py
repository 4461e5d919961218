"""`sharpjax denoise` beside scikit-image's non-local means, on the test brains with Rician noise.

python -m experiments.mri.denoising DATA [SLICES]

The noise is a share of each slice's peak. Non-local means is told it, has its Rician bias removed,
and gets its best patch size and strength for each level. The score is the PSNR inside the head.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
from skimage.restoration import denoise_nl_means

import sharpjax
from experiments.mri.peers import psnr
from sharpjax.io.datasets import spread
from sharpjax.jobs.denoise import denoise
from sharpjax.mri.training.volumes import read_slices

SMOKE = ("{data} 1",)


def means(x: np.ndarray, noise: float, patch: int, strength: float) -> np.ndarray:
    smooth = denoise_nl_means(x, patch, 7, strength * noise, sigma=noise)
    return np.sqrt(np.maximum(smooth**2 - 2 * noise**2, 0))


def main(data: str, count: str = "12") -> None:
    images = [
        x / x.max() for x in spread(list(read_slices(Path(data, "brains", "test"))), int(count))
    ]
    random, prior = np.random.default_rng(0), sharpjax.load_prior("mri")
    for noise in (0.02, 0.05, 0.1):
        noisy = [abs(x + noise * random.normal(size=(*x.shape, 2)) @ [1, 1j]) for x in images]
        theirs = max(
            np.mean(
                [psnr(means(y, noise, *setting), x) for x, y in zip(images, noisy, strict=True)]
            )
            for setting in itertools.product((3, 5, 7), (0.4, 0.6, 0.8, 1.0))
        )
        ours = []
        with tempfile.TemporaryDirectory() as scratch:
            for x, y in zip(images, noisy, strict=True):
                nibabel.save(nibabel.Nifti1Image(y, np.eye(4)), source := Path(scratch, "y.nii"))
                denoise(
                    source, target := Path(scratch, "x.nii"), prior, None, 1.0, lambda line: None
                )
                ours.append(psnr(nibabel.load(target).get_fdata(), x))
        print(f"| {noise:.0%} | {theirs:.2f} | {np.mean(ours) - theirs:+.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
