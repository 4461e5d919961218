"""What the MRI experiments share: BART as a function, the real scans, and the score."""

import hashlib
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import sharpjax
from sharpjax._core import fourier
from sharpjax.io.scans.bart import write_bart
from sharpjax.io.scans.formats import open_scan
from sharpjax.io.scans.header import Hints

CACHE = Path(__file__).parents[2] / "build" / "bart"
WEIGHTS = (0.0005, 0.001, 0.002, 0.004, 0.008)


def read(path: Path, domain: str | None = None) -> np.ndarray:
    return open_scan(path, Hints(domain=domain)).kspace()


def combined(kspace: np.ndarray) -> np.ndarray:
    """A full scan's magnitude, with each pixel's coils combined linearly (Walsh, 2000)."""
    coils = fourier.to_image(kspace.astype(complex))
    image = coils[np.linalg.norm(coils, axis=(1, 2)).argmax()]
    for _ in range(3):
        weights = ndimage.gaussian_filter(coils * image.conj(), 2.5, axes=(1, 2))
        image = np.sum(weights.conj() * coils, 0) / (np.linalg.norm(weights, axis=0) + 1e-300)
    return abs(image)


def pattern(lines: int, rate: int, kind: str) -> np.ndarray:
    """24 centre lines, and one in `rate` of the others."""
    offset = np.arange(lines) - lines // 2
    mask = (offset >= -12) & (offset < 12)
    if kind == "uniform":
        return mask | (offset % rate == 0)
    others = np.flatnonzero(~mask)
    chosen = np.random.RandomState(rate).choice(others, len(others) // rate, replace=False)
    return mask | np.isin(np.arange(lines), chosen)


def body(reference: np.ndarray) -> np.ndarray:
    tissue = ndimage.gaussian_filter(reference, 2) / reference.max() > 0.08
    return ndimage.binary_fill_holes(ndimage.binary_closing(tissue, iterations=4))


def psnr(image: np.ndarray, reference: np.ndarray) -> float:
    """Of the magnitude, inside the body, with the reference's maximum as peak."""
    squared = (np.abs(np.asarray(image)) - reference) ** 2
    return float(10 * np.log10(reference.max() ** 2 / squared[body(reference)].mean()))


def bart(y: np.ndarray, weight: float | None, sets: int = 1) -> np.ndarray:
    """ESPIRiT, then 100 l1-wavelet steps, or plain SENSE for no weight. Results are cached."""
    y = y.astype(np.complex64)
    cached = CACHE / f"{hashlib.sha256(y.tobytes()).hexdigest()[:16]}-{weight}-{sets}.npy"
    if not cached.exists():
        method = (
            ["-l2", "-r0", "-i30"] if weight is None else ["-e", "-i100", "-R", f"W:3:0:{weight}"]
        )
        with tempfile.TemporaryDirectory() as folder:
            write_bart(Path(folder, "y.cfl"), (*y.shape[1:], 1, len(y)), y)
            for words in (
                ["ecalib", f"-m{sets}", "y", "s"],
                ["pics", "-S", *method, "y", "s", "x"],
            ):
                subprocess.run(["bart", *words], cwd=folder, check=True, capture_output=True)
            images = np.fromfile(Path(folder, "x.cfl"), np.complex64).reshape(sets, *y.shape[:0:-1])
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(cached, fourier.root_sum_of_squares(images).T)
    return np.load(cached)


def best_weight(y: np.ndarray, reference: np.ndarray, sets: int = 1) -> float:
    """BART's best weight, chosen by looking at the reference."""
    return max(WEIGHTS, key=lambda weight: psnr(bart(y, weight, sets), reference))


def ours(y: np.ndarray, **options: object) -> np.ndarray:
    """What `sharpjax mri` makes of bare k-space."""
    return np.abs(sharpjax.reconstruct(y, **options).image)
