"""Undo the eight Levin camera shakes at 1% noise, beside scikit-image's methods at their best.

python -m experiments.photo.deblurring DATA

Each shake blurs three test photographs whole, before they are cut to 256 x 256 and rounded to 8
bits. The classical methods get mirrored borders and their best setting for each picture.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal
from skimage import restoration

from experiments.size import sized
from sharpjax.cli.main import main
from sharpjax.io.scans.extras import small_arrays

SMOKE = ("{data}",)
SIDE, PAD, KERNEL, SHAKES = sized((256, 40, 27, 8), (32, 8, 7, 1))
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


def ours(y: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """What `sharpjax deblur` makes of the picture."""
    with tempfile.TemporaryDirectory() as folder:
        blurred, taps, sharp = (f"{folder}/{name}" for name in ("y.png", "kernel.npy", "x.png"))
        Image.fromarray(y).save(blurred)
        np.save(taps, kernel)
        main(["deblur", blurred, "-o", sharp, "--kernel", taps], standalone_mode=False)
        return np.asarray(Image.open(sharp)) / 255


if __name__ == "__main__":
    data, random = Path(sys.argv[1]), np.random.default_rng(0)
    paths, everything = sorted((data / "photos" / "test").glob("*.png")), []
    kernels = small_arrays(data / "kernels" / "Levin09.mat", "a kernel", KERNEL**2)
    for number, kernel in enumerate(list(kernels.values())[:SHAKES], 1):
        kernel, rows = np.pad(kernel / kernel.sum(), (KERNEL - len(kernel)) // 2), []
        for path in paths[number % 4 :: 4]:
            scene = np.asarray(Image.open(path).convert("RGB")) / 255
            window = tuple(slice((n - SIDE) // 2, (n + SIDE) // 2) for n in scene.shape[:2])
            truth, blurred = (
                scene[window],
                signal.fftconvolve(scene, kernel[..., None], "same")[window],
            )
            y = np.uint8(255 * (blurred + 0.01 * random.normal(size=truth.shape)).clip(0, 1) + 0.5)
            images = (
                classical(restoration.wiener, np.geomspace(1e-3, 0.3, 12), y / 255, kernel, truth),
                classical(restoration.richardson_lucy, (5, 10, 20, 35, 60), y / 255, kernel, truth),
                ours(y, kernel),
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
