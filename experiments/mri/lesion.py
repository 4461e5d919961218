"""How much of a small inserted lesion's contrast survives, beside BART.

python -m experiments.mri.lesion DATA

Discs 3 and 5 pixels wide, 30% brighter than their surroundings, go into two slices of the test
patient, seen by 8 simulated coils with noise of 0.5% of the peak. Each slice is reconstructed with
and without them, under the same noise; the difference inside a disc is the contrast that survives.
The two error maps say whether the map rises where a lesion is lost.
"""

import sys
import tempfile
from pathlib import Path

import jax
import nibabel
import numpy as np

import sharpjax
from experiments.mri.peers import bart, best_weight, combined
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.mri.simulation import coil_maps

SMOKE = ("{data}",)
NEEDS = ("bart",)
SIDE, RATES, CONTRASTS = sized((224, (4, 8), ("FLAIR", "T2W")), (96, (4,), ("FLAIR",)))
PLACES = [
    (row * SIDE // 224, column * SIDE // 224)
    for row in (75, 100, 125, 150)
    for column in (80, 101, 123, 144)
]


def slice_of(data: Path, contrast: str) -> np.ndarray:
    volume = nibabel.load(
        data / "brains" / "test" / f"patient04_study1_{contrast}.nii.gz"
    ).get_fdata()
    image = volume[..., int(0.65 * volume.shape[2])].T
    image = np.abs(fourier.interpolate(fourier.interpolate(image, SIDE, 0), SIDE, 1))
    return image / image.max()


def with_errors(kspace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The magnitudes that the command gives, and their error maps."""
    with tempfile.TemporaryDirectory() as scratch:
        y, errors = Path(scratch, "y.npy"), Path(scratch, "errors.npy")
        np.save(y, np.complex64(kspace))
        return abs(sharpjax.reconstruct(y, error_map=errors).image), abs(np.load(errors))


if __name__ == "__main__":
    rows, columns = np.indices((SIDE, SIDE))
    widths = np.array([(3, 5)[(i + i // 4) % 2] for i in range(len(PLACES))])
    discs = np.stack(
        [np.hypot(rows - r, columns - c) <= w / 2 for (r, c), w in zip(PLACES, widths, strict=True)]
    )
    maps = np.asarray(coil_maps(jax.random.key(0), (SIDE, SIDE), 8))
    noise = 0.005 * np.random.default_rng(0).normal(size=(*maps.shape, 2)).view(complex)[..., 0]
    for rate in RATES:
        mask, kept = sharpjax.line_mask(SIDE, rate, "uniform"), {"sharpjax": [], "BART": []}
        rises = []
        for contrast in CONTRASTS:
            healthy = slice_of(Path(sys.argv[1]), contrast)
            added = 0.3 * healthy * discs.any(0)
            full = fourier.to_kspace(maps * np.stack([healthy, healthy + added])[:, None]) + noise
            weight = best_weight(full[0] * mask, combined(full[0]))
            images, errors = with_errors(full * mask)
            rises.append([errors[1][d].mean() / errors[0][d].mean() for d in discs])
            pairs = {"sharpjax": images, "BART": [bart(y, weight) for y in full * mask]}
            for name, (without, with_) in pairs.items():
                kept[name].append([(with_ - without)[d].sum() / added[d].sum() for d in discs])
        for name, shares in kept.items():
            for width in (3, 5):
                some = np.array(shares)[:, widths == width]
                print(f"{rate}x {name:9}{width} px: mean {some.mean():.0%}, least {some.min():.0%}")
        for fate, which in (("lost", np.less), ("kept", np.greater_equal)):
            if len(some := np.array(rises)[which(kept["sharpjax"], 0.5)]):
                print(f"{rate}x error map at {len(some)} {fate} lesions: x{np.median(some):.2f}")
