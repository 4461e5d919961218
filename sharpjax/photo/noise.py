"""The noise of a real picture, as a power spectrum for brightness and another for colour.

A table (2, 9, 9) holds them at 0, 1/16, ..., 1/2 cycles for each pixel, down and across. Brightness
and colour are the components of `cosines(3)`, so white noise in RGB is its variance throughout.
"""

import numpy as np

from sharpjax.operators.periodic import interpolation
from sharpjax.operators.picture_noise import cosines
from sharpjax.photo import spectra

SIDE = 16
NODES = np.arange(SIDE // 2 + 1) / SIDE
RADII = np.hypot(NODES[:, None], NODES)
GRAINS = np.geomspace(0.45, 1.3, 12)
FLAT_SHARE, FEWEST, MOST_BLOCKS = 0.1, 12, 2500
HIGH = spectra.radii(SIDE) > 0.13  # Blocks are measured here, and ranked by the rest.
HIGH_RADII = spectra.radii(SIDE)[HIGH]
STOPPED = 0.03  # A blur that passes less than this share of some frequency shows the noise there.
# Grain must improve the fit by this much. Then it must be finer than the blur, by this factor in
# the power passed, or else even, strong and amplified by so much.
GRAIN_EVIDENCE, FINER, EVEN, STRONG, AMPLIFIED = 0.04, 1.8, 0.45, 0.03, 5.0
DRAWN = 0.4  # Where more pixels than this equal their neighbours, there is no noise.


def white(sigma: float) -> np.ndarray:
    return np.full((2, *RADII.shape), float(sigma) ** 2)


def grain(width: float | np.ndarray, radii: np.ndarray = RADII) -> np.ndarray:
    """The spectrum of white noise after a Gaussian blur of `width` pixels."""
    return np.asarray(np.exp(-((2 * np.pi * np.multiply.outer(width, radii)) ** 2)))


def level(table: np.ndarray, kernel: np.ndarray, scale: int) -> float:
    """One standard deviation for a table: its mean where a blurred scene has its detail."""
    weights = spectra.passed(kernel, scale, SIDE, 1)[: len(NODES)]
    return float(np.exp(np.average(np.log(table[0]), weights=weights) / 2))


def at(table: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """A table's values at each pair of these frequencies."""
    rows, columns = (interpolation(f, len(NODES)) for f in (down, across))
    return np.asarray(np.exp(rows @ np.log(table) @ columns.T))


class Floor:
    """What the flattest parts of an integer picture hold, beside what its busy parts do."""

    def __init__(self, pixels: np.ndarray) -> None:
        self.rounding = 1 / 12 / np.iinfo(pixels.dtype).max ** 2
        self.planes: list[Plane] = []
        short = [(0, max(0, SIDE + 1 - n)) for n in pixels.shape[:2]]
        pixels = np.pad(pixels, [*short, (0, 0)], "symmetric") if np.any(short) else pixels
        squares = spectra.blocks(pixels, SIDE + 1, MOST_BLOCKS)
        corner = squares[..., :-1, :-1]
        same = (corner == squares[..., 1:, :-1]) & (corner == squares[..., :-1, 1:])
        same = same.all(1).mean((1, 2))
        clipped = ((squares == squares.min()) | (squares == squares.max())).mean((1, 2, 3))
        # A blank frame and a burnt-out sky say nothing of the noise elsewhere.
        telling = (same < 0.95) & (clipped <= max(0.1, np.quantile(clipped, 0.3)))
        if not telling.any():
            return
        planes = np.einsum("ac,bchw->bahw", cosines(pixels.shape[-1]), squares[telling])
        power = spectra.power(planes.astype(np.float32) / np.iinfo(pixels.dtype).max)
        order = np.argsort(power[..., ~HIGH].sum((1, 2)))
        count = max(FEWEST, int(FLAT_SHARE * len(order)))
        if same[telling][order[:count]].mean() < DRAWN:
            power = power[order][..., HIGH].astype(float) + 1e-3 * self.rounding
            parts = [power[:, 0], power[:, 1:].mean(1)] if power.shape[1] > 1 else [power[:, 0]]
            self.planes = [Plane(part, count) for part in parts]

    def noise(self, kernel: np.ndarray | None = None, scale: int = 1) -> np.ndarray:
        """The table of what the scene does not explain: white noise, and grain if it is evident.

        Fine texture passes for noise, so whatever the blur could have let through is left to it.
        """
        if not self.planes:
            return white(self.rounding**0.5)
        through = [
            spectra.as_measured(spectra.passed(kernel, scale, SIDE, slope))[HIGH]
            for slope in (2, 0)
            if kernel is not None
        ]
        whites = [plane.white(through[:1]) for plane in self.planes]
        # Texture lies mostly in brightness, and a sensor's noise does not.
        brightness = (whites[0] * np.clip(whites[-1], whites[0] / 36, whites[0])) ** 0.5
        if through and through[1].min() < STOPPED:
            brightness = max(brightness, self.planes[0].white(through))
        table = white(0) + np.reshape([brightness, whites[-1]], (2, 1, 1))
        for index, plane in enumerate(self.planes):
            if (found := plane.grain(through)) is not None:
                table[index] = found
        # Nor is noise found in colour alone, where brightness has room for as much.
        room = min(1.0, float(np.median(self.planes[0].flat / self.planes[-1].flat)))
        table[0] = np.maximum(table[0], room * table[1])
        return np.maximum(table, self.rounding)


class Plane:
    """Brightness or colour, from the spectra of its blocks, the flattest first."""

    def __init__(self, power: np.ndarray, count: int) -> None:
        size = np.log(power[:count]).mean(1)
        self.flat = power[:count][size <= np.median(size) + 0.7].mean(0)
        # The scene in the flat parts is like that in the busy ones, if they stand out.
        busy = power[len(power) // 2 :].mean(0)
        self.scene = np.maximum(busy - 2 * self.flat, 1e-5 * self.flat.min() / HIGH_RADII**4)
        # Grain is alike in all the flatter blocks, and texture is not.
        middle = (power / self.flat)[: 3 * count, HIGH_RADII < 0.3].mean(1)
        self.even = bool(np.std(np.log(middle)) < EVEN)

    def white(self, through: list[np.ndarray]) -> float:
        """The variance of white noise, beside a scene that has the spectra `through` too."""
        return float(self._fit([np.ones_like(self.flat)], through)[0][0, :2].sum())

    def grain(self, through: list[np.ndarray]) -> np.ndarray | None:
        """One plane of a table, if there is grain that undoing the blur would amplify."""
        shapes = spectra.as_measured(grain(GRAINS, spectra.radii(SIDE)))[:, HIGH]
        for scene in (through, through[:1]):
            amounts, misfits = self._fit([np.ones_like(self.flat), *shapes], scene)
            best = int(np.argmin(misfits))
            if misfits[0] - misfits[best] < GRAIN_EVIDENCE:
                continue
            (fine, coarse), shape = amounts[best, :2], shapes[best - 1]
            sure = self.even
            if through:
                gain = np.average(1 / np.maximum(through[1], 1e-3), weights=shape)
                finer = shape.sum() > FINER * through[1].sum()
                sure = finer or (self.even and coarse > STRONG**2 and gain > AMPLIFIED)
            if sure:
                return np.asarray(fine + coarse * grain(GRAINS[best - 1]))
        return None

    def _fit(
        self, shapes: list[np.ndarray], through: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        models = [[np.ones_like(self.flat), shape, self.scene, *through] for shape in shapes]
        return spectra.fit(np.array(models), self.flat, 1 / HIGH_RADII)
