"""The readouts of one measurement: headers in memory, in ISMRMRD's form, and samples on demand."""

import abc
from collections.abc import Iterator

import numpy as np

from sharpjax.io.scans.raw.library import ismrmrd

MAX_READOUTS = 2**23
NOISE_READOUTS = 512
NOT_IMAGE = (
    ismrmrd.ACQ_IS_NOISE_MEASUREMENT,
    ismrmrd.ACQ_IS_NAVIGATION_DATA,
    ismrmrd.ACQ_IS_PHASECORR_DATA,
    ismrmrd.ACQ_IS_HPFEEDBACK_DATA,
    ismrmrd.ACQ_IS_DUMMYSCAN_DATA,
    ismrmrd.ACQ_IS_RTFEEDBACK_DATA,
    ismrmrd.ACQ_IS_SURFACECOILCORRECTIONSCAN_DATA,
    ismrmrd.ACQ_IS_PHASE_STABILIZATION_REFERENCE,
    ismrmrd.ACQ_IS_PHASE_STABILIZATION,
)


class Readouts(abc.ABC):
    """`heads` has a row for each readout, with the fields of an ISMRMRD acquisition header."""

    heads: np.ndarray

    @abc.abstractmethod
    def samples(self, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The number and the samples (coil, sample) of each readout where `chosen` is true."""

    def flagged(self, *flags: int) -> np.ndarray:
        """Which readouts carry any of these flags, numbered from 1."""
        bits = np.uint64(sum(1 << (flag - 1) for flag in flags))
        return np.asarray(self.heads["flags"] & bits != 0)

    @property
    def signal(self) -> np.ndarray:
        """Which readouts belong to an image or to its calibration."""
        return np.asarray(~self.flagged(*NOT_IMAGE) & (self.heads["encoding_space_ref"] == 0))

    def noise(self, coils: int, dwell: float) -> np.ndarray | None:
        """The covariance of `coils` coils at a dwell time, if there are noise scans of as many."""
        chosen = self.flagged(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
        chosen &= self.heads["active_channels"] == coils
        chosen &= np.cumsum(chosen) <= NOISE_READOUTS
        total, count = np.zeros((coils, coils), complex), 0
        for index, samples in self.samples(chosen):
            own, samples = float(self.heads["sample_time_us"][index]), samples.astype(complex)
            # Noise power is proportional to the bandwidth.
            ratio = own / dwell if 0 < own < np.inf and 0 < dwell < np.inf else 1
            total, count = total + ratio * samples @ samples.conj().T, count + samples.shape[1]
        usable = count >= 2 * coils and total.any() and np.isfinite(total).all()
        return total / count if usable else None
