"""What `sharpjax deblur` gains when it must estimate the blur.

python -m experiments.photo.estimates DATA

Four test photographs are blurred whole, cut to 256 x 256, given 0.5% noise and rounded to 8 bits.
Each round blur meets all four, and each of Levin's eight shakes meets one. A shake's position
cannot be told from the picture, so input and result are each scored at their best whole shift.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal

from experiments.size import sized
from sharpjax.cli.main import main
from sharpjax.io.scans.extras import small_arrays
from sharpjax.photo.kernels import disc_kernel, gaussian_kernel, path_kernel

SMOKE = ("{data}",)
SIDE, SHIFT, COUNT = sized((256, 5, 4), (40, 1, 1))


def psnr(image: np.ndarray, truth: np.ndarray, shift: int) -> float:
    inner = np.s_[SHIFT:-SHIFT, SHIFT:-SHIFT]
    moves = np.indices((2 * shift + 1,) * 2).reshape(2, -1).T - shift
    errors = (np.mean((np.roll(image / 255, m, (0, 1)) - truth)[inner] ** 2) for m in moves)
    return float(-10 * np.log10(min(errors)))


def deblurred(y: np.ndarray) -> tuple[np.ndarray, str]:
    """The command's result, and what it said of the blur."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as said:
        Image.fromarray(y).save(f"{folder}/y.png")
        main(["deblur", f"{folder}/y.png", "-o", f"{folder}/x.png"], standalone_mode=False)
        return np.asarray(Image.open(f"{folder}/x.png")), said.getvalue().splitlines()[-2]


def gain(path: Path, kernel: np.ndarray, shift: int) -> float:
    scene = np.asarray(Image.open(path).convert("RGB")) / 255
    window = tuple(slice((n - SIDE) // 2, (n + SIDE) // 2) for n in scene.shape[:2])
    blurred = signal.fftconvolve(scene, kernel[..., None] / kernel.sum(), "same")[window]
    noisy = blurred + 0.005 * np.random.default_rng(0).normal(size=blurred.shape)
    x, said = deblurred(y := np.uint8(255 * noisy.clip(0, 1) + 0.5))
    found = psnr(x, scene[window], shift) - psnr(y, scene[window], shift)
    print(f"  {path.name}: {found:+.1f} dB, {said}", flush=True)
    return found


if __name__ == "__main__":
    data = Path(sys.argv[1])
    paths = sorted((data / "photos" / "test").glob("*.png"))[::3][:COUNT]
    shakes = list(small_arrays(data / "kernels" / "Levin09.mat", "a kernel", 27**2).values())
    streak = path_kernel(np.outer(np.linspace(0, 1, 99), [-4.5, 7.8]))
    for name, kernels, shift in (
        ("none", [gaussian_kernel(0)] * COUNT, 0),
        ("defocus of radius 3", [disc_kernel(3)] * COUNT, 0),
        ("motion of 9 pixels at 30 degrees", [streak] * COUNT, 0),
        ("shake", shakes[: 2 * COUNT], SHIFT),
    ):
        gains = [gain(paths[i % len(paths)], kernel, shift) for i, kernel in enumerate(kernels)]
        print(f"{name}: mean {np.mean(gains):+.1f} dB, worst {min(gains):+.1f}", flush=True)
