"""From one slice as the scanner gave it to the problem that is solved, and back to an image."""

import itertools
from collections.abc import Sequence

import numpy as np

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.scan import Scan
from sharpjax.mri.calibration.coils import principal_coils, whitening
from sharpjax.mri.calibration.espirit import choose_kernel, eigenmaps
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices
from sharpjax.mri.survey import peak_offset
from sharpjax.operators.kspace_noise import kspace_noise
from sharpjax.operators.mri import MRI

FOLDED_EIGENVALUE = 0.9
FOLDED_SHARE = 0.01


class Preparation:
    """The layout, coil mixing and maps that all the frames of one slice share.

    They are learned from `calibration`, k-space (coil, readout, phase). `pattern` is where the
    slice's first frame was measured.
    """

    def __init__(
        self,
        scan: Scan,
        choices: Choices,
        report: Report,
        calibration: np.ndarray,
        pattern: np.ndarray,
        maps: np.ndarray | None,
    ) -> None:
        self._scan, self._strength = scan, choices.strength
        self._shift = peak_offset(calibration)
        if any(self._shift):
            report.warn(
                f"the k-space peak is {self._shift} samples off centre, so calibration was moved "
                "there. If the image is shifted or striped, check the file's FFT shifts"
            )
        # Rows outside the wanted image can go only if every readout is whole.
        rows = len(pattern)
        whole = (pattern == pattern[:1]).all() and (scan.grid or pattern.shape)[0] == rows
        self._rows = scan.image_shape[0] if whole else rows
        if self._rows < rows:
            report.note("readout", f"oversampling removed, {rows} to {self._rows} samples")
        # The prior's degradations run along the last axis, so the undersampled one goes there.
        self._turned = np.diff(pattern, axis=0).sum() > 1.5 * np.diff(pattern, axis=1).sum()
        calibration = self._arrange(calibration)
        self._mixing = np.eye(len(calibration), dtype=np.complex64)
        if scan.covariance is not None:
            self._mixing = whitening(scan.covariance).astype(np.complex64)
            report.note("whitening", "from the noise scan")
        self._unmixing = np.linalg.pinv(self._mixing, 1e-4)
        if len(calibration) > (coils := choices.coils):
            samples = self._mixing @ calibration[:, fourier.sampled(calibration)].astype(complex)
            matrix, kept = principal_coils(samples @ samples.conj().T, coils)
            self._mixing = matrix.astype(np.complex64) @ self._mixing
            self._unmixing = self._unmixing @ matrix.astype(np.complex64).conj().T
            report.compressed(len(calibration), coils, float(kept))
        if maps is None:
            self.maps = _estimate_maps(_mix(self._mixing, calibration), choices.sets, report)
        else:
            maps = np.stack([_mix(self._mixing, self._arrange_image(one)) for one in maps])
            self.maps = _unit_norm(maps)

    def problem(self, kspace: np.ndarray) -> tuple[np.ndarray, MRI]:
        """One frame's measurements and operator."""
        arranged = self._arrange(kspace)
        mask = fourier.pattern(arranged)
        return _mix(self._mixing, arranged), MRI(mask, self.maps)  # type: ignore[arg-type]

    def image(self, kspace: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """The final image: the root sum of squares of k-space completed by `predicted`.

        Measured samples are kept, so whatever the maps fail to model stays in the image and a full
        scan comes back unchanged. Above a strength of 1 they give way to the solution.
        """
        measured, coils = self._arrange(kspace), _mix(self._unmixing, predicted)
        where, trust = fourier.sampled(measured), np.float32(min(1, self._strength**-2))
        coils[:, where] += trust * (measured[:, where] - coils[:, where])
        coils = fourier.to_image(coils)
        combined = np.einsum("cxy,cxy->xy", self.maps[0].conj(), _mix(self._mixing, coils))
        size = fourier.root_sum_of_squares(self._placed(coils))
        return np.asarray(size * np.exp(1j * np.angle(self._placed(combined[None])[0])))

    def _placed(self, images: np.ndarray) -> np.ndarray:
        images = images.swapaxes(1, 2) if self._turned else images
        if any(self._shift):
            images = fourier.to_image(np.roll(fourier.to_kspace(images), self._shift, (1, 2)))
        return on_final_grid(self._scan, images)

    def _arrange(self, kspace: np.ndarray) -> np.ndarray:
        if self._rows < kspace.shape[1]:
            hybrid = fourier.crop(fourier.to_image(kspace, (1,)), (self._rows, kspace.shape[2]))
            kspace = fourier.to_kspace(hybrid, (1,))
        if any(self._shift):
            kspace = np.roll(kspace, np.negative(self._shift), (1, 2))
        return kspace.swapaxes(1, 2) if self._turned else kspace

    def _arrange_image(self, image: np.ndarray) -> np.ndarray:
        image = fourier.crop(image, (self._rows, image.shape[2]))
        return image.swapaxes(1, 2) if self._turned else image


def on_final_grid(scan: Scan, coils: np.ndarray) -> np.ndarray:
    """Interpolate and crop coil images as the header asks."""
    for axis, size in enumerate(scan.grid or (), 1):
        if size != scan.shape[axis]:
            coils = fourier.interpolate(coils, size, axis)
    return fourier.crop(coils, scan.image_shape)


def own_calibration(frames: Sequence[np.ndarray], first: np.ndarray) -> np.ndarray:
    """The first frame if it has a calibration region, and else the average of the frames."""
    try:
        choose_kernel(fourier.sampled(first))
    except SharpjaxError:
        total, count = first, fourier.sampled(first).astype(np.float32)
        for frame in itertools.islice(frames, 1, None):
            total, count = total + frame, count + fourier.sampled(frame)
        return np.asarray(total / np.maximum(count, 1))
    return first


def _estimate_maps(y: np.ndarray, sets: int | None, report: Report) -> np.ndarray:
    if len(y) == 1:
        return np.ones_like(y)[None]
    kernel = choose_kernel(fourier.sampled(y))
    if kernel < 6:
        report.note("calibration", f"the centre is narrow, so ESPIRiT's kernel is {kernel} wide")
    maps, values = map(np.asarray, eigenmaps(y, sets or 2, kernel, kspace_noise(y)))
    if sets is None:
        # The second eigenvalue is also near 1 in some empty corners, and everywhere in pure noise.
        folded = values[1] > FOLDED_EIGENVALUE
        if not 0 < folded.mean() <= 0.6:
            return maps[:1]
        power = fourier.root_sum_of_squares(fourier.to_image(y)) ** 2
        if power[folded].sum() <= FOLDED_SHARE * power.sum():
            return maps[:1]
        report.note("maps", "two sets, because the body folds over")
    return maps


def _unit_norm(maps: np.ndarray) -> np.ndarray:
    """Scale each set to unit norm over the coils wherever it is not zero."""
    norms = np.stack([fourier.root_sum_of_squares(one) for one in maps])[:, None]
    return np.asarray(maps / np.where(norms > 1e-6 * norms.max(), norms, np.inf), np.complex64)


def _mix(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix, coils, 1)
