"""From the solution of a non-Cartesian frame to its image, in the size and units of the file."""

import dataclasses
import functools
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core import fourier
from sharpjax._core.control import each
from sharpjax.mri.calibration.coils import Coils, mix
from sharpjax.mri.problem import Details, Finished, Role, Solved
from sharpjax.mri.report import Report
from sharpjax.mri.sampling import on_final_grid
from sharpjax.operators.base import Operator

if TYPE_CHECKING:
    from sharpjax.mri.noncartesian.preparation import NonCartesian

MODEL_ERROR = 0.05  # The share of the signal that good maps and a good trajectory leave.
LEAST_COVERAGE = 0.03


@dataclasses.dataclass(frozen=True)
class Frame:
    """`F` takes a coil's image to its weighted samples at `points`."""

    sampling: "NonCartesian"
    place: tuple[int, int]
    coils: Coils
    F: Operator
    points: np.ndarray
    weights: np.ndarray
    noise: float

    def finish(self, solved: Solved, report: Report, role: Role) -> list[Finished]:
        """The solution and its gridded residual, as for a Cartesian scan."""
        coils, x, choices = self.coils, np.asarray(solved.x)[None], self.sampling.choices
        kspace = self.weights * self.sampling.scan.kspace(*self.place)
        y, predicted = mix(coils.mixing, kspace), np.asarray(_forward(self.F, coils.maps[0], x[0]))
        self._judge(y, y - predicted, report, role.alone)
        trust = np.float32(0 if role.modelled else min(1, choices.strength**-2))
        back = np.asarray(_combined(self.F, coils.maps[0], y - predicted))
        image = self._placed(coils.in_file_units(x + trust * back))

        @functools.cache
        def left() -> np.ndarray:
            return np.asarray(kspace - mix(coils.unmixing, predicted))

        if choices.combine == "rss":
            whole = mix(coils.unmixing, coils.images(x)) + trust * _gridded(self.F, left())
            image = fourier.root_sum_of_squares(self._placed(whole)) * np.exp(1j * np.angle(image))
        error = None
        if solved.error is not None:
            error = self._placed(abs(coils.in_file_units(np.asarray(solved.error)[None])), True)
        details = functools.cache(lambda: self._details(kspace, left()))
        if image.ndim == 2:
            return [Finished(image, error, details)]

        def of_plane(index: int) -> Details:
            whole = details()
            return whole._replace(
                zero_filled=whole.zero_filled[index],
                maps=whole.maps[:, :, index % whole.maps.shape[2]],
            )

        return [
            Finished(plane, None if error is None else error[i], functools.partial(of_plane, i))
            for i, plane in enumerate(image)
        ]

    def _judge(self, y: np.ndarray, left: np.ndarray, report: Report, alone: bool) -> None:
        if not (covered := np.sum(self.weights**2)):
            return report.empty(*self.place)
        residual, signal = (
            float(fourier.root_sum_of_squares(a.ravel()) / np.sqrt(2 * len(a) * covered))
            for a in (left, y)
        )
        report.residual(self.place[0], residual, self.noise, MODEL_ERROR * signal, 0)
        if alone and covered < LEAST_COVERAGE * self.coils.maps[0, 0].size:
            report.flag("acceleration", self.place[0])

    def _placed(self, images: np.ndarray, smooth: bool = False) -> np.ndarray:
        matrix = tuple(self.sampling.matrix.tolist())
        zoom = np.float32(np.sqrt(np.prod(matrix) / self.coils.maps[0, 0].size))
        return on_final_grid(self.sampling.axes, zoom * fourier.centred(images, matrix), smooth)

    def _details(self, kspace: np.ndarray, left: np.ndarray) -> Details:
        matrix, weights = tuple(self.sampling.matrix.tolist()), self.weights
        pattern = np.histogramdd(self.points[weights > 0][:, -2:], matrix[-2:], [(-0.5, 0.5)] * 2)[
            0
        ]
        counts = 2 * len(left) * np.sum(weights**2, 1)
        power = np.sum(fourier.root_sum_of_squares(left) ** 2, 1) / np.where(counts, counts, np.nan)
        return Details(
            fourier.root_sum_of_squares(self._placed(np.asarray(_gridded(self.F, kspace)))),
            pattern > 0,
            fourier.centred(self.coils.file_maps(), matrix),
            left / np.where(weights > 0, weights, np.inf),
            np.sqrt(power) / (self.noise or 1),
        )


@jax.jit
def _forward(F: Operator, maps: Array, x: Array) -> Array:
    return each(lambda S: F(S * x), maps)


@jax.jit
def _combined(F: Operator, maps: Array, y: Array) -> Array:
    return each(lambda S, coil: jnp.conj(S) * F.adjoint(coil), maps, y).sum(0)


@jax.jit
def _gridded(F: Operator, y: Array) -> Array:
    return F.adjoint(y)
