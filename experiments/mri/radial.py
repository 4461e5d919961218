"""The gain over BART on golden-angle spokes through the coil images of real scans.

python -m experiments.mri.radial DATA [SCANS]

The scans are the first of `mri.breadth`, padded to a square. BART's own transform samples them,
with an eighth as many spokes as the image has rows. BART gets density weights and its best wavelet
weight. Transforms differ in scale, so each result is scaled to fit the reference.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from experiments.mri import beside_bart, breadth, peers
from experiments.mri.simulate import golden_spokes
from experiments.size import sized
from sharpjax._core import fourier

SMOKE = ("{data} 1",)
NEEDS = ("bart",)
WEIGHTS = sized((0.00025, 0.001, 0.004, 0.016), (0.004,))


def scores(folder: Path, images: np.ndarray) -> tuple[float, float]:
    """Ours, and BART's."""
    side, reference = images.shape[-1], peers.combined(fourier.to_kspace(images))
    spokes = golden_spokes(side, side // 8)
    beside_bart.write(folder / "t", np.pad(spokes, ((0, 0), (0, 0), (0, 1))).T)
    beside_bart.write(folder / "images", images.transpose(1, 2, 0)[:, :, None])
    beside_bart.run(folder, "nufft t images samples")
    beside_bart.write_radial(folder, beside_bart.read(folder / "samples").T, spokes)

    def score(image: np.ndarray) -> float:
        image = abs(image)
        return peers.psnr(image * np.vdot(image, reference) / np.vdot(image, image), reference)

    ours = score(beside_bart.ours(folder, trajectory=folder / "t", matrix=side))
    return ours, max(score(beside_bart.bart_radial(folder, side, weight)) for weight in WEIGHTS)


def main(data: str, most: str = "3") -> None:
    warnings.simplefilter("ignore")
    for _, (name, full) in zip(range(int(most)), breadth.scans(Path(data)), strict=False):
        square = fourier.centred(fourier.to_image(full), (max(full.shape[1:]),) * 2)
        with tempfile.TemporaryDirectory() as folder:
            ours, bart = scores(Path(folder), square)
        print(f"{name:16} {ours:.2f} dB, {ours - bart:+.2f} over BART", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
