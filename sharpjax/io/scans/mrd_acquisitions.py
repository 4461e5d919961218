"""The readouts of an ISMRMRD file: their headers, and their samples placed in k-space."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.hdf5_rehearsal import rehearse
from sharpjax.io.scans.mrd_header import Header

BULK = 512
MAX_ACQUISITIONS = 2**23


def flagged(heads: np.ndarray, *flags: int) -> np.ndarray:
    """Which acquisitions carry any of these flags, numbered from 1."""
    return np.asarray(heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0)


class Acquisitions:
    """All headers are held in memory; samples are read in runs of neighbouring records."""

    def __init__(self, path: Path, data: h5py.Dataset, header: Header) -> None:
        hdf5.check_dataset(path, data)
        if not 0 < len(data) <= MAX_ACQUISITIONS:
            raise SharpjaxError(
                f"{path} has {len(data)} acquisitions, and the limits are 1 to {MAX_ACQUISITIONS}. "
                "Convert it again, or in parts."
            )
        rehearse(path, data)
        self._data, self._header = data, header
        # Whole records, because h5py never frees the samples of a record that is read in part.
        runs = (data[i : i + BULK]["head"].copy() for i in range(0, len(data), BULK))
        self.heads = np.concatenate(list(runs))
        self._lines = self.position(1)

    def position(self, step: int) -> np.ndarray:
        """Each acquisition's index along phase-encoding axis 1 or 2."""
        middle, centre = (
            self._header.matrix("encodedSpace")[step] // 2,
            self._header.limit(step, "center"),
        )
        counter = self.heads["idx"][f"kspace_encode_step_{step}"].astype(int)
        return np.asarray(counter + (0 if centre is None else middle - centre))

    def assemble(
        self, chosen: np.ndarray, shape: tuple[int, int, int], backwards: np.ndarray
    ) -> np.ndarray:
        """Place the chosen acquisitions in (coil, readout, phase), averaging any that coincide."""
        coils, size, lines = shape
        total, count = (
            np.zeros((lines, coils, size), np.complex64),
            np.zeros((lines, 1, size), "f4"),
        )
        for index, samples in self._samples(chosen):
            head, line, length = self.heads[index], self._lines[index], samples.shape[1]
            if len(samples) != coils or not 0 <= line < lines:
                raise ValueError(
                    f"acquisition {index} does not fit {coils} coils and {lines} lines"
                )
            kept = np.arange(int(head["discard_pre"]), length - int(head["discard_post"]))
            centre = int(head["center_sample"]) or length // 2
            place = (length - 1 - kept if backwards[index] else kept) - centre + size // 2
            inside = (place >= 0) & (place < size)
            total[line][:, place[inside]] += samples[:, kept[inside]]
            count[line, 0, place[inside]] += 1
        return np.asarray(total / np.maximum(count, 1)).transpose(1, 2, 0)

    def covariance(self, noise: np.ndarray, image: np.ndarray) -> np.ndarray | None:
        """The coil covariance of the noise in assembled k-space, if noise scans give it."""
        coils = self.heads["active_channels"][image][0]
        noise = noise & (self.heads["active_channels"] == coils)
        noise &= np.cumsum(noise) <= BULK
        if not noise.any():
            return None
        samples = np.concatenate([s for _, s in self._samples(noise)], 1).astype(complex)
        if samples.shape[1] < 2 * int(coils) or not samples.any() or not np.isfinite(samples).all():
            return None
        # Noise power is proportional to the bandwidth, and falls with the number of averages.
        quiet, loud = (float(self.heads["sample_time_us"][which][0]) for which in (noise, image))
        bandwidth = quiet / loud if 0 < quiet < np.inf and 0 < loud < np.inf else 1
        names = [
            "kspace_encode_step_1",
            "kspace_encode_step_2",
            "slice",
            "contrast",
            "phase",
            "repetition",
            "set",
        ]
        places = np.stack([self.heads["idx"][name][image] for name in names], 1)
        averages = np.median(np.unique(places, axis=0, return_counts=True)[1])
        return np.asarray(samples @ samples.conj().T * bandwidth / (samples.shape[1] * averages))

    def _samples(self, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        indices = np.flatnonzero(chosen)
        for start in range(0, len(indices), BULK):
            run = indices[start : start + BULK]
            dense = run[-1] - run[0] < 2 * len(run)
            records = self._data[run[0] : run[-1] + 1][run - run[0]] if dense else self._data[run]
            for index, values in zip(run, records["data"], strict=True):
                head = self.heads[index]
                shape = (int(head["active_channels"]), int(head["number_of_samples"]))
                yield index, values.astype(np.float32).view(np.complex64).reshape(shape)
