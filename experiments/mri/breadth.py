"""The headline figures: the gain over BART on eleven scans.

python -m experiments.mri.breadth DATA [SCANS [PRIOR [QUALITY]]]

Eight are real multi-coil scans; three are real images with simulated coils. Each is cut to 24
centre lines and one in 4 of the others, evenly, and to one in 6 at random. The score is the PSNR
inside the body, against the full scan's coils combined linearly. BART's weight is the best for each
case.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from experiments.mri import peers
from sharpjax._core import fourier
from sharpjax.mri.simulation import coil_maps

SMOKE = ("{data} 1",)
NEEDS = ("bart",)
RAW = ("brain_t1", "brain_mprage", "head_sagittal", "fruit", "phantom_resolution", "phantom_disc")
IMAGES = ("image_kidney_echoes", "image_heart", "image_neck")
MASKS = ((4, "uniform"), (6, "random"))


def scans(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    yield "brain_8coil", peers.read(data / "scans" / "brain_8coil.cfl")
    yield "head", peers.read(data / "scans" / "head_coil_images.mat", "image")
    for name in RAW:
        yield name, np.load(data / "breadth" / f"{name}.npy")
    for name in IMAGES:
        image = np.load(data / "breadth" / f"{name}.npy")
        image = image[1] if image.ndim == 3 else image
        full = fourier.to_kspace(np.asarray(coil_maps(jax.random.key(0), image.shape, 8)) * image)
        noise = np.random.default_rng(0).normal(size=(*full.shape, 2)) @ [1, 1j]
        yield name, full / abs(image).max() + 0.004 * noise


def cases(data: Path, most: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A label, the measured k-space and the reference."""
    for _, (name, full) in zip(range(most), scans(data), strict=False):
        full = np.complex64(full / peers.combined(full).max())
        for rate, kind in MASKS:
            yield (
                f"{name}, {kind} {rate}",
                full * peers.pattern(full.shape[-1], rate, kind),
                peers.combined(full),
            )


def paired(leads: np.ndarray) -> str:
    """The mean and its 95% interval. The two masks of a scan count as one observation."""
    from scipy import stats

    scans = np.reshape(leads, (-1, len(MASKS))).mean(1)
    half = stats.t.ppf(0.975, len(scans) - 1) * stats.sem(scans) if len(scans) > 1 else np.nan
    return f"{scans.mean():+.2f} dB ({scans.mean() - half:+.2f} to {scans.mean() + half:+.2f})"


def main(data: str, most: str = "11", prior: str = "mri", quality: str = "default") -> None:
    warnings.simplefilter("ignore")
    leads = []
    for label, y, reference in cases(Path(data), int(most)):
        ours = peers.psnr(peers.ours(y, prior=prior, quality=quality), reference)
        leads.append(ours - peers.psnr(peers.bart(y, peers.best_weight(y, reference)), reference))
        print(f"{label:32} {ours:.2f} dB, {leads[-1]:+.2f} over BART", flush=True)
    print(f"median {np.median(leads):+.2f}, worst {min(leads):+.2f}, mean {paired(leads)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
