"""The figure of docs/photos.md: text, a face, sky and foliage, before and after.

python -m experiments.photo.gallery OUT.jpg

The pictures are scikit-image's. Each is halved and saved as a JPEG of quality 75, then enlarged;
and blurred by a Gaussian of 1.5, saved at quality 90, then deblurred with no blur given.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw
from scipy import ndimage

from experiments.size import sized
from sharpjax.cli.main import main

SMOKE = ("{out}/gallery.jpg",)
SIDE, LABEL = sized(160, 40), 18
CUTS = (("page", 4, 120), ("astronaut", 40, 145), ("rocket", 60, 400), ("grass", 100, 100))
TITLES = ("original", "half-size JPEG, Lanczos", "upscale", "blurred JPEG", "deblur")


def restored(command: str, given: Image.Image, quality: int) -> list[Image.Image]:
    with tempfile.TemporaryDirectory() as folder:
        given.save(source := Path(folder, "y.jpg"), quality=quality)
        main([command, str(source), "-o", f"{folder}/x.png"], standalone_mode=False)
        images = map(Image.open, (source, f"{folder}/x.png"))
        return [image.resize((SIDE, SIDE), Image.Resampling.LANCZOS) for image in images]


if __name__ == "__main__":
    sheet = Image.new("RGB", (5 * (SIDE + 2), 4 * (SIDE + LABEL)), "white")
    pen = ImageDraw.Draw(sheet)
    for row, (name, top, left) in enumerate(CUTS):
        scene = np.asarray(Image.fromarray(getattr(skimage.data, name)()).convert("RGB"))
        window = np.s_[top : top + SIDE, left : left + SIDE]
        truth = Image.fromarray(scene[window])
        soft = Image.fromarray(
            np.uint8(ndimage.gaussian_filter(scene + 0.5, (1.5, 1.5, 0))[window])
        )
        small = truth.resize((SIDE // 2, SIDE // 2), Image.Resampling.BICUBIC)
        panels = [truth, *restored("upscale", small, 75), *restored("deblur", soft, 90)]
        for column, (panel, title) in enumerate(zip(panels, TITLES, strict=True)):
            error = np.mean((np.asarray(panel, float) - scene[window]) ** 2)
            score = f", {10 * np.log10(255**2 / error):.1f} dB" if column else ""
            x, y = column * (SIDE + 2), row * (SIDE + LABEL)
            pen.text((x + 1, y + 4), title + score, "black")
            sheet.paste(panel, (x, y + LABEL))
    sheet.save(sys.argv[1], quality=90, subsampling=0)
