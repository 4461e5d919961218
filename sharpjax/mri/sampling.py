"""The contract of a sampling: how a corrected scan's planes are calibrated and posed."""

import abc
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.io.scans.acquisition import Acquisition
from sharpjax.io.scans.header import Axis
from sharpjax.mri.calibration.coils import Coils
from sharpjax.mri.choices import Choices
from sharpjax.mri.companions import open_calibration, open_maps
from sharpjax.mri.problem import Problem
from sharpjax.mri.report import Report


class Sampling(abc.ABC):
    """`choices` has the number of coils, and the noise level if that is known."""

    def __init__(self, scan: Acquisition, choices: Choices, report: Report) -> None:
        self.scan, self.choices = scan, choices
        self.given_maps: Callable[[int], np.ndarray] | None = None
        self.given_calibration: Callable[[int], np.ndarray] | None = None
        if choices.maps is not None:
            self.given_maps = open_maps(choices.maps, scan)
        if choices.calibration is not None:
            self.given_calibration = open_calibration(choices.calibration, scan, report)

    @property
    def order(self) -> tuple[int, int]:
        """Where a plane's two axes lie in a solution."""
        return -2, -1

    @abc.abstractmethod
    def calibrate(self, index: int, report: Report) -> Coils:
        """What the frames of a slice share."""

    @abc.abstractmethod
    def centre(self, index: int) -> np.ndarray:
        """A slice's k-space (coil, row, column), sound near its centre at least."""

    @abc.abstractmethod
    def pose(self, index: int, frame: int, coils: Coils) -> Problem: ...

    @abc.abstractmethod
    def has_gaps(self, index: int, frame: int) -> bool:
        """Whether a frame is undersampled, within the part of k-space that it covers."""


def on_final_grid(axes: Sequence[Axis], images: np.ndarray, smooth: bool = False) -> np.ndarray:
    """Interpolate and crop the last axes as the header asks. If `smooth`, nothing rings."""
    for place, axis in enumerate(axes, images.ndim - len(axes)):
        if axis.grid != axis.size and smooth:
            zoom = np.where(np.arange(images.ndim) == place, axis.grid / axis.size, 1)
            images = ndimage.zoom(images, zoom, order=1, mode="nearest", grid_mode=True)
        elif axis.grid != axis.size:
            images = fourier.interpolate(images, axis.grid, place)
    return fourier.crop(images, tuple(axis.kept for axis in axes))
