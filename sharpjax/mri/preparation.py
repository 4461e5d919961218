"""From one slice as the scanner gave it to the problem that is solved, and back to an image."""

import numpy as np
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax.io.scans.scan import Scan
from sharpjax.mri.calibration.coils import principal_coils, whitening
from sharpjax.mri.calibration.maps import Estimate, estimate_maps, unit_norm
from sharpjax.mri.completion import completed, trust_in, unmeasured_noise
from sharpjax.mri.report import Report
from sharpjax.mri.stages import Choices
from sharpjax.mri.survey import peak_offset
from sharpjax.operators.mri import MRI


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
        stray: float = 0.0,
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
            self.estimate = estimate_maps(
                _mix(self._mixing, calibration), choices.sets, report, stray
            )
        else:
            maps = np.stack([_mix(self._mixing, self._arrange_image(one)) for one in maps])
            self.estimate = Estimate(unit_norm(maps))
        self.maps = self.estimate.maps

    def problem(self, kspace: np.ndarray) -> tuple[np.ndarray, MRI]:
        """One frame's measurements and operator."""
        arranged = self._arrange(kspace)
        mask = fourier.pattern(arranged)
        return _mix(self._mixing, arranged), MRI(mask, self.maps)  # type: ignore[arg-type]

    def image(
        self, kspace: np.ndarray, predicted: np.ndarray, noise: float, residual: float
    ) -> tuple[np.ndarray, float]:
        """The root sum of squares of k-space completed by `predicted`, and the trust in k-space."""
        measured, predicted = self._arrange(kspace), _mix(self._unmixing, predicted)
        trust = trust_in(measured, predicted, self._strength, noise)
        coils = completed(measured, predicted, trust)
        combined = np.einsum("cxy,cxy->xy", self.maps[0].conj(), _mix(self._mixing, coils))
        # The estimate of the noise is too high in a clean scan, and the residual then caps it.
        floor = trust * unmeasured_noise(measured, min(noise, residual))
        size = np.hypot(fourier.root_sum_of_squares(self._placed(coils)), floor)
        return np.asarray(size * np.exp(1j * np.angle(self._placed(combined[None])[0]))), trust

    def placed_error(self, error: np.ndarray) -> np.ndarray:
        """An error map (set, row, column) on the final grid. It is smooth, so nothing rings."""
        error = fourier.root_sum_of_squares(error * self.maps.any(1))
        error = error.T if self._turned else error
        if self._scan.grid not in (None, self._scan.shape[1:]):
            zoom = np.divide(self._scan.grid, self._scan.shape[1:])
            error = ndimage.zoom(error, zoom, order=1, mode="nearest", grid_mode=True)
        return fourier.crop(error, self._scan.image_shape)

    def file_maps(self) -> np.ndarray:
        """The maps for the file's own coils and matrix."""
        return np.stack([self._unarranged(_mix(self._unmixing, one)) for one in self.maps])

    def residual(self, kspace: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """`kspace` less the solution's samples, laid out as the file has it."""
        coils = self._unarranged(fourier.to_image(_mix(self._unmixing, predicted)))
        own = np.roll(fourier.to_kspace(coils), self._shift, (1, 2))
        return np.asarray((kspace - own) * fourier.sampled(kspace)[None])

    def _unarranged(self, images: np.ndarray) -> np.ndarray:
        images = images.swapaxes(1, 2) if self._turned else images
        spare = self._scan.shape[1] - self._rows
        return np.pad(images, ((0, 0), (spare // 2, spare - spare // 2), (0, 0)))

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


def _mix(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix, coils, 1)
