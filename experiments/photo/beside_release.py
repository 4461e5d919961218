"""Time `sharpjax upscale` at 2x beside another version, on 0.75 megapixels.

python -m experiments.photo.beside_release FOLDER

FOLDER holds the other version's `sharpjax` package. Each starts with no compiled programs. On a
busy machine, compare the CPU seconds.
"""

import os
import sys
import tempfile
from pathlib import Path

import skimage.data
from PIL import Image

from experiments.size import sized
from experiments.speed.cost import command

SMOKE = (".",)
SIZE = sized((1000, 750), (32, 24))

if __name__ == "__main__":
    for label, source in (("this", Path(__file__).parents[2]), ("other", Path(sys.argv[1]))):
        os.environ["PYTHONPATH"] = str(source.absolute())
        with tempfile.TemporaryDirectory() as folder:
            Image.fromarray(skimage.data.coffee()).resize(SIZE).save(Path(folder, "y.png"))
            before = sum(os.times()[2:4])
            command(Path(folder), label, "upscale", "y.png", "-o", "x.png")
            print(f"{label}: {sum(os.times()[2:4]) - before:.1f} CPU seconds", flush=True)
