"""Mend ESPIRiT's maps at the edge of the image.

They are periodic and coils are not, so within a few pixels of the calibration's coarse image they
blend the two sides. A body that comes that close is given maps continued from further in.
"""

import numpy as np

from sharpjax.mri.calibration.espirit import interpolation

GRID = 40
BAND = 0.05, 0.09  # In fields of view from the edge: all wrong, and all right.
REACH, DEGREE, RIDGE = 0.09, 3, 1e-4  # The fit spans about as far as it must reach.
FAINT = 0.01  # Of the peak power: below, a map is mostly noise.


def continued(maps: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Maps (coil, row, column), by a local polynomial fit that is weighted by `power`."""
    places = [np.linspace(0, n - 1, min(n, GRID)).round().astype(int) for n in power.shape]
    inside = [
        np.interp(np.minimum(s := (np.arange(n) + 0.5) / n, 1 - s), BAND, (0, 1))
        for n in power.shape
    ]
    inside, coarse = np.outer(*inside).astype(np.float32), np.ix_(*places)
    weights = (inside * power / (power + FAINT * power.max() + 1e-30))[coarse]
    offsets = [
        (p[None] - p[:, None]) / (n * REACH) for p, n in zip(places, power.shape, strict=True)
    ]

    def moment(image: np.ndarray, i: int, j: int) -> np.ndarray:
        rows, columns = (np.exp(-0.5 * d**2) * d**n for d, n in zip(offsets, (i, j), strict=True))
        return np.asarray(rows @ image @ columns.T)

    terms = [(i, j) for i, j in np.ndindex(DEGREE + 1, DEGREE + 1) if i + j <= DEGREE]
    gram = np.array(
        [[moment(weights, i + k, j + m) for k, m in terms] for i, j in terms]
    ).transpose(2, 3, 0, 1)
    gram += RIDGE * gram[..., :1, :1] * np.diag([i + j for i, j in terms]) + 1e-30 * np.eye(
        len(terms)
    )
    first = np.linalg.inv(gram)[..., 0]
    # A map's phase is the image's, and need not be smooth. That of two coils' product is.
    own = maps[:, places[0][:, None], places[1]]
    products = weights * own[:, None] * own.conj()
    fitted = sum(first[..., n] * moment(products, *term) for n, term in enumerate(terms))
    for _ in range(3):
        own = np.sum(fitted * own, 1)
        own /= np.linalg.norm(own, axis=0) + 1e-30
    rows, columns = (
        interpolation(p, n).astype("c8") for p, n in zip(places, power.shape, strict=True)
    )
    fitted = rows @ own.astype(np.complex64) @ columns.T
    fitted *= np.exp(1j * np.angle(np.sum(fitted.conj() * maps, 0)))
    mended = inside * maps + (1 - inside) * fitted
    return np.asarray(mended / (np.linalg.norm(mended, axis=0) + 1e-30), np.complex64)
