"""Sizes for a real run, or for `make smoke`."""

import os
from typing import TypeVar

T = TypeVar("T")

VARIABLE = "SHARPJAX_SMOKE"


def sized(real: T, smoke: T) -> T:
    return smoke if os.environ.get(VARIABLE) else real
