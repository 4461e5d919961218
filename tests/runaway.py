"""Parsers that misbehave, for the isolated process to run."""

import numpy as np

from sharpjax.io.isolation import allow


def spin(path):
    allow(0.1)
    while True:
        pass


def swell(path):
    allow(5, 2**30)
    return {"ones": np.ones(2**28)}
