"""I2SB's schedule, from which the paper draws alpha."""

import numpy as np


def i2sb_variances(beta_max: float = 0.3) -> np.ndarray:
    """The running sum of I2SB's 1000 betas."""
    half = np.linspace(0.01, (beta_max / 1000) ** 0.5, 1000)[:500] ** 2
    return np.cumsum(np.concatenate([half, half[::-1]]))


def i2sb_alphas(limit: float = 1.0, beta_max: float = 0.3) -> tuple[float, ...]:
    """The 1000 values of alpha in I2SB's schedule, less those above `limit`.

    `beta_max` is I2SB's setting of that name. Its deblurring models have 1.

    >>> import sharpjax
    >>> len(sharpjax.BlurFamily(sharpjax.i2sb_alphas(0.5)).alphas)
    500
    """
    total = i2sb_variances(beta_max)
    return tuple(alpha for alpha in (total / total[-1]).round(6).tolist() if alpha <= limit)
