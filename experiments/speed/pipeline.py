"""Training examples a second on one core, and the cache's size, for raw scans like fastMRI's knees.

python -m experiments.speed.pipeline
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from skimage.transform import resize

from experiments.mri.simulate import ring_maps
from experiments.size import sized
from sharpjax import line_mask
from sharpjax._core import fourier
from sharpjax.io.scans.header import Hints
from sharpjax.jobs.demo import head_image
from sharpjax.mri.training import corpus
from sharpjax.mri.training.patches import ScanPatches
from sharpjax.training.settings import Settings

SMOKE = ("",)
SHAPE, COILS, SLICES, EXAMPLES = sized(((320, 368), 15, 4, 200), ((48, 56), 4, 2, 2))


def write_scan(folder: Path, rate: int) -> float:
    """Returns the bytes of a slice's samples, once compressed to the coils that training keeps."""
    folder.mkdir()
    clean = fourier.to_kspace(ring_maps(SHAPE, COILS) * resize(head_image(), SHAPE))
    noise = np.random.default_rng(0).normal(0, 0.005, (SLICES, *clean.shape, 2)).view(complex)
    mask = line_mask(SHAPE[1], rate)
    np.save(folder / "y.npy", np.complex64((clean + noise[..., 0]) * mask))
    return 8 * min(COILS, corpus.COILS) * SHAPE[0] * int(mask.sum())


def cached(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*.npz")) / SLICES


def main(folder: Path) -> None:
    os.environ["XDG_CACHE_HOME"] = str(folder / "images")
    write_scan(folder / "full", 1)
    sample = ScanPatches(corpus.reference_planes(folder / "full", Hints()), [], Settings.patch)
    start = time.process_time()
    for number in range(EXAMPLES):
        sample(np.random.default_rng(number), number)
    print(f"{EXAMPLES / (time.process_time() - start):.0f} examples a second for each core")
    print(f"cache of a full scan: {cached(folder / 'images') / 1e6:.2f} MB a slice, in all")
    os.environ["XDG_CACHE_HOME"] = str(folder / "samples")
    own = write_scan(folder / "part", 4)
    corpus.raw_slices(folder / "part", None, Hints())
    beyond = (cached(folder / "samples") - own) / 1e6
    print(f"cache of an undersampled one: {beyond:.2f} MB a slice beyond its samples")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
