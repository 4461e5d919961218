"""Reconstruct images from incomplete measurements with stochastic deep restoration priors.

The names in `__all__`, which `__init__.pyi` lists, are the public interface; the modules behind
them are not. They are imported on first use, so that the command line starts quickly.
"""

import lazy_loader

from sharpjax._core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
