"""Make the maps of a volume's planes smooth from plane to plane, with one phase."""

import functools
from collections.abc import Callable

import numpy as np

from sharpjax._core import fourier
from sharpjax.io.datasets import spread
from sharpjax.mri.calibration.coils import Coils, mix
from sharpjax.mri.calibration.espirit import PHASE_WIDTH
from sharpjax.mri.calibration.maps import unit_norm

GUIDE_PLANES, GUIDE_SIDE = 32, 16
WEIGHTS = {-2: 1, -1: 4, 0: 6, 1: 4, 2: 1}


def smoothed(
    own: Callable[[int], Coils], centre: Callable[[int], np.ndarray], count: int
) -> Callable[[int], Coils]:
    """From each plane's `own` coils, and the `centre` of its k-space in the file's coils.

    Within a plane the maps take the phase of very blurred coil images. Here those are blurred
    along the third axis too. Planes of air then also get their neighbours' phase.
    """
    guides = np.array(spread(range(count), GUIDE_PLANES))
    taper = np.exp(-0.5 * ((np.arange(GUIDE_SIDE) - GUIDE_SIDE // 2) / PHASE_WIDTH) ** 2)

    @functools.cache
    def coarse() -> np.ndarray:
        centres = [fourier.centred(centre(index), (GUIDE_SIDE,) * 2) for index in guides]
        return np.asarray(np.stack(centres) * np.outer(taper, taper), complex)

    @functools.lru_cache(4 * len(WEIGHTS))
    def aligned(index: int) -> Coils:
        coils, width = own(index), max(count / (2 * np.pi * PHASE_WIDTH), 1)
        guide = mix(coils.mixing, mix(np.exp(-0.5 * ((guides - index) / width) ** 2), coarse()))
        guide = (guide / (abs(guide).max() or 1)).astype(np.complex64)
        guide = fourier.to_image(fourier.centred(guide, coils.maps.shape[2:]))
        maps = coils.maps.copy()
        maps[0] *= np.exp(1j * np.angle(np.sum(maps[0].conj() * guide, 0)))
        return coils._replace(maps=maps)

    def plane(index: int) -> Coils:
        coils = aligned(index)
        if len(coils.mixing) == 1:
            return own(index)
        reach = min(index, count - 1 - index)  # A one-sided mean would lag.
        near = [(aligned(index + n), weight) for n, weight in WEIGHTS.items() if abs(n) <= reach]
        first = sum(w * mix(coils.mixing @ other.unmixing, other.maps[0]) for other, w in near)
        maps = unit_norm(np.asarray(first)[None])
        if len(coils.maps) > 1:
            second = coils.maps[1:] - maps * np.sum(maps.conj() * coils.maps[1:], 1, keepdims=True)
            maps = np.concatenate([maps, unit_norm(second)])
        return coils._replace(maps=maps)

    return plane
