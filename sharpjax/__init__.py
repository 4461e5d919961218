"""Reconstruct images from incomplete measurements with stochastic deep restoration priors.

The names in `__all__` are the public interface; the modules behind them are not. They are imported
on first use, so that the command line starts quickly.
"""

# ruff: noqa: F403, F405
import importlib
from typing import TYPE_CHECKING, Any

from sharpjax._core.version import __version__ as __version__

if TYPE_CHECKING:
    from sharpjax.api import *

__all__ = [
    "MRI",
    "Blur",
    "BlurFamily",
    "FastShaRP",
    "GaussianMixturePrior",
    "GaussianPrior",
    "MaskFamily",
    "ShaRP",
    "SharpjaxError",
    "SuperResolution",
    "compress_coils",
    "espirit",
    "gaussian_kernel",
    "i2sb_alphas",
    "line_mask",
    "linear_operator",
    "load_prior",
    "lpips",
    "method",
    "reconstruct",
    "regulariser",
    "regulariser_gradient",
    "run",
    "score",
    "solve",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'sharpjax' has no attribute {name!r}")
        return getattr(importlib.import_module("sharpjax.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
