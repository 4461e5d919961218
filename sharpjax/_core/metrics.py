"""Image quality, by named rules."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from skimage.metrics import structural_similarity

from sharpjax._core.errors import SharpjaxError


class Scores(NamedTuple):
    """PSNR in dB, SSIM, and squared error over the reference's energy."""

    psnr: float
    ssim: float
    nmse: float

    def __str__(self) -> str:
        return f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.4f}, NMSE {self.nmse:.5f}"


def score(image: ArrayLike, reference: ArrayLike, rule: str, *, border: int = 0) -> Scores:
    """Compare an image with its reference.

    Args:
        image: the reconstruction.
        reference: the truth, of the same shape.
        rule: "fastmri" scores the magnitudes of a slice or a volume (slice, height, width), with
            the reference's maximum as peak and a 7 x 7 uniform SSIM window. "photo" rounds
            (height, width, channel) in 0..1 to 8 bits, with a Gaussian window of width 1.5.
        border: pixels to drop on each side. Super-resolution benchmarks drop the scale.

    >>> import numpy as np, sharpjax
    >>> round(sharpjax.score(np.full((16, 16), 0.9), np.ones((16, 16)), "fastmri").psnr, 1)
    20.0
    """
    a, b = np.asarray(image), np.asarray(reference)
    if a.shape != b.shape or a.ndim not in (2, 3):
        raise SharpjaxError(f"The shapes are {a.shape} and {b.shape}: pass two equal images.")
    if rule == "fastmri":
        a, b = (np.abs(x).reshape(-1, *x.shape[-2:]) for x in (a, b))
    elif rule == "photo":
        a, b = (np.moveaxis(np.atleast_3d(np.round(255 * x.clip(0, 1))), -1, 0) for x in (a, b))
    else:
        raise SharpjaxError(f'There is no rule {rule!r}: choose "fastmri" or "photo".')
    a, b = (x[:, border : x.shape[1] - border, border : x.shape[2] - border] for x in (a, b))
    photo = rule == "photo"
    return score_planes(zip(a, b, strict=True), 255 if photo else b.max(initial=0), photo)


def score_planes(
    pairs: Iterable[tuple[np.ndarray, np.ndarray]], peak: float, gaussian: bool = False
) -> Scores:
    """Pool the scores of (image, reference) planes of one size, a pair at a time."""
    rows = []
    for image, reference in pairs:
        if min(image.shape) < 11 or peak <= 0:
            raise SharpjaxError("A score needs a reference that is 11 x 11 or more, and not zero.")
        a, b = image.astype(float) / peak, reference.astype(float) / peak
        ssim = structural_similarity(
            a, b, data_range=1, gaussian_weights=gaussian, use_sample_covariance=not gaussian
        )
        rows.append((np.mean((a - b) ** 2), ssim, np.mean(b**2)))
    error, ssim, energy = np.mean(rows, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Scores(float(-10 * np.log10(error)), float(ssim), float(error / energy))
