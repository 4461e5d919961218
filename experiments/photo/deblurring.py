"""Undo the eight Levin camera shakes at 1% noise, beside scikit-image's methods at their best.

python -m experiments.photo.deblurring DATA

Each shake blurs three test photographs whole, before they are cut to 256 x 256 and rounded to 8
bits. The classical methods get mirrored borders and their best setting for each picture.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import signal
from skimage import restoration

import sharpjax
from sharpjax.io.pictures.files import read_picture
from sharpjax.io.scans.extras import read_kernel
from sharpjax.jobs.photo import Task, estimate_noise, restore

SIDE, PAD, KERNEL = 256, 40, 27
RIM = np.pad(np.zeros((SIDE - 16, SIDE - 16), bool), 8, constant_values=True)


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((image.clip(0, 1) - truth) ** 2)))


def classical(method, settings, y: np.ndarray, kernel: np.ndarray, truth: np.ndarray) -> np.ndarray:
    planes = (
        np.pad(y, ((PAD, PAD), (PAD, PAD), (0, 0)), "symmetric").astype("f4").transpose(2, 0, 1)
    )
    images = (
        np.dstack([method(p, kernel, s) for p in planes])[PAD:-PAD, PAD:-PAD] for s in settings
    )
    return max(images, key=lambda image: psnr(image, truth))


if __name__ == "__main__":
    data, prior, random = Path(sys.argv[1]), sharpjax.load_prior("photo"), np.random.default_rng(0)
    paths, everything = sorted((data / "photos" / "test").glob("*.png")), []
    for number in range(1, 9):
        kernel = read_kernel(data / "kernels" / "Levin09.mat", number)[0]
        kernel, rows = np.pad(kernel, (KERNEL - len(kernel)) // 2), []
        for path in paths[number % 4 :: 4]:
            scene = read_picture(path).pixels / 255
            window = tuple(slice((n - SIDE) // 2, (n + SIDE) // 2) for n in scene.shape[:2])
            truth, blurred = (
                scene[window],
                signal.fftconvolve(scene, kernel[..., None], "same")[window],
            )
            y = np.uint8(255 * (blurred + 0.01 * random.normal(size=truth.shape)).clip(0, 1) + 0.5)
            task = Task(sharpjax.SuperResolution(kernel, 1), prior, noise=estimate_noise(y))
            images = (
                classical(restoration.wiener, np.geomspace(1e-3, 0.3, 12), y / 255, kernel, truth),
                classical(restoration.richardson_lucy, (5, 10, 20, 35, 60), y / 255, kernel, truth),
                restore(y, task) / 255,
            )
            rows.append([psnr(x[part], truth[part]) for part in (..., RIM) for x in images])
        everything += rows
        print(
            "shake {}: Wiener {:.2f}  RL {:.2f}  sharpjax {:.2f}".format(number, *np.mean(rows, 0)),
            flush=True,
        )
    for part, means in zip(
        ("whole", "outer 8 pixels"), np.mean(everything, 0).reshape(2, 3), strict=True
    ):
        print("{}: Wiener {:.2f}  RL {:.2f}  sharpjax {:.2f}".format(part, *means))
