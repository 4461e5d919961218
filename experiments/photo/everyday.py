"""What `upscale` and `deblur` gain on pictures as people have them, with no option but the scale.

python -m experiments.photo.everyday DATA [SPLIT [PRIOR]]

The pictures are the middles of the test photographs. Upscaling is compared with Lanczos, and
deblurring with its input. The score is the PSNR over all three colours, borders included.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter, ImageOps
from skimage.metrics import peak_signal_noise_ratio

from experiments.size import sized
from sharpjax.cli.main import main

SMOKE = ("{data}",)
SIDE = sized(192, 32)
LANCZOS = Image.Resampling.LANCZOS
KINDS = {
    "halved": ("upscale --scale 2", "png", 100),
    "halved, JPEG 90": ("upscale --scale 2", "jpg", 90),
    "halved, JPEG 65": ("upscale --scale 2", "jpg", 65),
    "blur 1.5, JPEG 90": ("deblur", "jpg", 90),
}


def gain(photo: Image.Image, command: str, suffix: str, quality: int, prior: str) -> float:
    def middle(picture: Image.Image) -> Image.Image:
        left, top = ((n - SIDE) // 2 for n in picture.size)
        return picture.crop((left, top, left + SIDE, top + SIDE))

    truth = middle(photo)
    if command == "deblur":
        worse = middle(photo.filter(ImageFilter.GaussianBlur(1.5)))
    else:
        worse = ImageOps.scale(truth, 0.5, LANCZOS)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        y, x = f"{folder}/y.{suffix}", f"{folder}/x.png"
        worse.save(y, quality=quality)
        main([*command.split(), y, "-o", x, "--prior", prior], standalone_mode=False)
        ours, plain = (
            peak_signal_noise_ratio(np.asarray(truth), np.asarray(picture))
            for picture in (Image.open(x), Image.open(y).resize(truth.size, LANCZOS))
        )
    return ours - plain


def report(data: str, split: str = "test", prior: str = "photo") -> None:
    paths = sorted(Path(data, "photos", split).iterdir())
    for name, kind in KINDS.items():
        gains = [gain(Image.open(path).convert("RGB"), *kind, prior) for path in paths]
        print(f"{name:18} mean {np.mean(gains):+.2f} dB, worst {min(gains):+.2f}", flush=True)


if __name__ == "__main__":
    report(*sys.argv[1:])
