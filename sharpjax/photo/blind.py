"""What a picture's spectrum says of its blur.

A sharp scene's power falls as a power of frequency, so what falls faster, or dips, is the blur.
"""

import functools
from typing import NamedTuple

import numpy as np

from sharpjax.photo import noise, shake, spectra
from sharpjax.photo.kernels import disc_kernel, extent, gaussian_kernel, likeness, path_kernel

SIDES = (32, 48, 64, 96, 128)
MOST_BLOCKS = 120
SLOPES, RICH = (2.0, 3.2), 1.3  # Of most scenes, and of one that is rich in fine detail.
SECTORS = 8
VISIBLE, FEWEST = 4.0, 20  # A blur can be told if so many frequencies are so far above the noise.
OWN_SOFTNESS = 0.4  # The Gaussian blur that a sharp picture seems to have.
SOFT = 0.68  # One with less than this besides is sharp.
# The share of a Gaussian's misfit that a disc may have, and of theirs a streak or a shake.
DISC, STREAK, SHAKE = 0.85, 0.7, 0.6
STEADY = 0.3  # A kernel with this much in one pixel is no shake.
# A stated blur is wrong if another has less than this share of its misfit, and undoing it gives
# some frequencies this many times the power.
CONTRADICTIONS = ((0.6, 6.0), (0.92, 30.0))
LOPSIDED, ALIKE, CLEARLY = 0.9, 0.75, 0.06  # Of `likeness`.


class Blur(NamedTuple):
    """A kernel that sums to 1, and how to name it to the user."""

    kernel: np.ndarray
    name: str


SHARP = Blur(np.ones((1, 1)), "none")


class Spectrum:
    """The spectrum of a picture's brightness, given its table of noise."""

    def __init__(self, pixels: np.ndarray, table: np.ndarray) -> None:
        self.pixels = pixels
        self.side = max(n for n in SIDES if n <= max(SIDES[0], min(pixels.shape[:2]) // 2))
        squares = spectra.blocks(pixels, self.side + 1, MOST_BLOCKS).sum(1, dtype=np.float32)
        squares /= np.iinfo(pixels.dtype).max * pixels.shape[-1] ** 0.5
        self.noise = noise.at(table[0], np.fft.fftfreq(self.side), np.fft.rfftfreq(self.side))
        # Compression removes as much as it adds, so nothing below the noise counts.
        self.power = np.maximum(spectra.power(squares).mean(0), self.noise)
        self.radii = spectra.radii(self.side)
        self.used = (self.radii > 2.5 / self.side) & (self.radii <= 0.5)

    @staticmethod
    def suits(pixels: np.ndarray) -> bool:
        return min(pixels.shape[:2]) > SIDES[0]

    def blur(self) -> Blur:
        """The blur that fits best. Motion must fit clearly better than what is round."""
        if np.sum(self.used & (self.power > VISIBLE * self.noise)) < FEWEST:
            return SHARP
        candidates = [self.round_blur(), self.streak(), *self._shakes]
        misfits = self.misfits([blur.kernel for blur in candidates])
        return candidates[int(np.argmin(misfits / (1, STREAK, SHAKE)[: len(misfits)]))]

    def contradiction(self, stated: np.ndarray, scale: int) -> Blur | None:
        """A blur to use instead, if the picture holds detail that `stated` would have removed."""
        turned = stated[::-1, ::-1]
        shakes = self._shakes if scale == 1 and likeness(stated, turned) < LOPSIDED else []
        for found in shakes:  # A spectrum cannot tell a kernel from itself turned half round.
            own, other = (likeness(found.kernel, kernel) for kernel in (stated, turned))
            if other > max(ALIKE, own + CLEARLY):
                origin_kept = np.pad(turned, [(1 - n % 2, 0) for n in turned.shape])
                return Blur(origin_kept, "the kernel, turned by 180 degrees")
        others = [self.round_blur(), self.streak(), *shakes] if scale == 1 else _narrow(scale)
        own, *rest = self.misfits([stated, *(b.kernel for b in others)], scale, (RICH, *SLOPES))
        best = others[int(np.argmin(rest))]
        excess = self.excess(stated, best.kernel, scale)
        if not any(min(rest) < share * own and excess > most for share, most in CONTRADICTIONS):
            return None
        return self.blur() if scale == 1 else best

    def round_blur(self) -> Blur:
        """The Gaussian or the disc that fits best."""
        widths = np.append(0, np.geomspace(0.3, self.side / 12, 64))
        reaches = np.geomspace(1.4, self.side / 6, 56)
        gaussians = self._by_rings(noise.grain(widths, self.radii))
        discs = self._by_rings(
            np.array([spectra.passed(disc_kernel(r), 1, self.side) for r in reaches])
        )
        if discs.min() < DISC * gaussians.min() and discs.argmin() > 0:
            radius = reaches[discs.argmin()]
            return Blur(disc_kernel(radius), f"defocus of radius {radius:.1f}")
        width = max(widths[gaussians.argmin()] ** 2 - OWN_SOFTNESS**2, 0) ** 0.5
        return Blur(gaussian_kernel(width), f"Gaussian {width:.2f}") if width > SOFT else SHARP

    def streak(self) -> Blur:
        """The straight motion whose evenly spaced dips stand out most in the cepstrum."""
        fine = 4 * self.side
        ripple = np.log(self.power) - self._ring_means(np.log(self.power))[self._rings]
        ripple = np.where(self.used, ripple, 0)
        padded = np.zeros((fine, fine // 2 + 1))
        padded[np.fft.fftfreq(self.side, 1 / self.side).astype(int), : ripple.shape[1]] = ripple
        lags = np.fft.fftfreq(fine, 1 / self.side)
        length = np.hypot(lags[:, None], lags)
        cepstrum = np.where((length > 3.5) & (length < self.side / 3), np.fft.irfft2(padded), 0)
        down, across = lags[list(np.unravel_index(cepstrum.argmin(), cepstrum.shape))]
        kernel = path_kernel(np.outer(np.linspace(0, 1, 256), [down, across]))
        angle = np.degrees(np.arctan2(-down, across)) % 180
        return Blur(kernel, f"motion of {np.hypot(down, across):.1f} pixels at {angle:.0f} degrees")

    def misfits(
        self, kernels: list[np.ndarray], scale: int = 1, slopes: tuple[float, ...] = SLOPES
    ) -> np.ndarray:
        """How badly each blur explains the spectrum, if the scene may favour any direction."""
        down, across = (f[self.used] for f in spectra.frequencies(self.side))
        apart = np.arctan2(down, across) / np.pi * SECTORS - np.arange(SECTORS)[:, None]
        sectors = np.maximum(1 - np.abs((apart + SECTORS / 2) % SECTORS - SECTORS / 2), 0)
        models = []
        for kernel in kernels:
            passed = np.array([spectra.passed(kernel, scale, self.side, n) for n in slopes])
            parts = sectors * spectra.as_measured(passed)[:, None, self.used]
            models.append(parts.reshape(-1, parts.shape[-1]))
        known, target = self.noise[self.used], self.power[self.used]
        return spectra.fit(np.array(models), target, self._weights[self.used], known)[1]

    def excess(self, stated: np.ndarray, other: np.ndarray, scale: int) -> float:
        """How much more power undoing `stated` gives than undoing `other`, where it shows most."""
        seen = self.used & (self.power > VISIBLE * self.noise)
        passed = [spectra.passed(k, scale, self.side)[seen] + 1e-5 for k in (other, stated)]
        return float(np.quantile(passed[0] / passed[1], 0.9)) if seen.any() else 1.0

    @functools.cached_property
    def _shakes(self) -> list[Blur]:
        if min(self.pixels.shape[:2]) < shake.LEAST_SIDE:
            return []
        kernel = shake.estimate(self.pixels)
        name = f"camera shake over {extent(kernel) + 1} pixels"
        return [Blur(kernel, name)] if kernel.max() < STEADY else []

    @functools.cached_property
    def _rings(self) -> np.ndarray:
        return np.round(self.radii * self.side).astype(int)

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        return np.asarray(1 / np.maximum(self.radii, 0.05))

    def _ring_means(self, values: np.ndarray) -> np.ndarray:
        rings = self._rings.ravel()
        return np.asarray(np.bincount(rings, values.ravel()) / np.bincount(rings))

    def _by_rings(self, responses: np.ndarray) -> np.ndarray:
        """The misfit of each round blur's power response, to the mean around each ring."""
        used = np.s_[3 : self.side // 2 + 1]
        scenes = np.maximum(self.radii, 1 / self.side) ** -np.reshape([RICH, *SLOPES], (-1, 1, 1))
        models = spectra.as_measured(responses[:, None] * scenes)
        parts = np.array([[self._ring_means(part)[used] for part in model] for model in models])
        known, target = (
            np.exp(self._ring_means(np.log(a))[used]) for a in (self.noise, self.power)
        )
        return spectra.fit(parts, target, np.ones_like(target), known)[1]


def _narrow(scale: int) -> list[Blur]:
    widths = scale * np.geomspace(0.4, 2.5, 10)
    return [Blur(gaussian_kernel(width), f"Gaussian {width:.2f}") for width in widths]
