"""The `ismrmrd` package, whose import would otherwise reset the user's warning filters."""

import warnings

with warnings.catch_warnings():
    import ismrmrd

__all__ = ["ismrmrd"]
