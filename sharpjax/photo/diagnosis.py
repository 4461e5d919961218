"""Find a picture's noise and blur, and test a blur that the user stated."""

from typing import NamedTuple

import numpy as np

from sharpjax.io.pictures.picture import Compression
from sharpjax.photo import noise
from sharpjax.photo.blind import SHARP, Blur, Spectrum
from sharpjax.photo.compression import compression_noise, earlier_jpeg


class Diagnosis(NamedTuple):
    """How a picture was degraded.

    Attributes:
        blur: what is to be undone.
        table: the noise's spectra, as `photo.noise` lays them out.
        causes: what the noise is, for the user.
        contradicted: whether `blur` is an estimate that replaces the blur stated.
    """

    blur: Blur
    table: np.ndarray
    causes: list[str]
    contradicted: bool = False


def diagnose(
    pixels: np.ndarray,
    blur: Blur | None,
    scale: int = 1,
    *,
    sigma: float | None = None,
    compression: Compression | None = None,
    doubt: bool = False,
) -> Diagnosis:
    """Estimate what is not given of `blur` and white noise `sigma`. With `doubt`, test `blur`."""
    floor, known, causes = noise.Floor(pixels), noise.white(0), list[str]()
    found = [c for c in (compression, earlier_jpeg(pixels)) if c is not None]
    tables = [compression_noise(c, pixels.shape[-1]) for c in found]
    # A JPEG finds itself on the lattice too, so only a clearly coarser one is an earlier one.
    if len(found) == 2 and tables[1][0, :4, :4].mean() < 1.3 * tables[0][0, :4, :4].mean():
        found.pop()
    for each, table in zip(found, tables, strict=False):
        known, causes = np.maximum(known, table), [*causes, each.name]
    contradicted = False
    if (blur is None or doubt) and Spectrum.suits(pixels):
        spectrum = Spectrum(pixels, np.maximum(floor.noise(), known))
        better = spectrum.blur() if blur is None else spectrum.contradiction(blur.kernel, scale)
        contradicted, blur = blur is not None and better is not None, better or blur
    blur = blur or SHARP
    if sigma is not None:
        return Diagnosis(blur, noise.white(max(sigma, 1e-6)), ["as given"], contradicted)
    own = floor.noise(blur.kernel, scale)
    if (own[:, 0, 0] > np.maximum(2 * own[:, -1, -1], known[:, 0, 0]))[: pixels.shape[-1]].any():
        causes.append("grain")
    return Diagnosis(blur, np.maximum(own, known), ["estimated", *causes], contradicted)
