"""Blur and super-resolution, A = S K, on images (height, width, channel).

K is a true convolution whose origin is the kernel's element size // 2.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from sharpjax._core.cg import Iterations
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import Scalar
from sharpjax._core.pytree import pytree, static
from sharpjax.operators.base import Operator
from sharpjax.operators.periodic import Periodic, Window, fast_length
from sharpjax.operators.picture_noise import picture_noise

GRIDS = ("centre", "corner")
SCALES = (1, 2, 3, 4)
_TAPS = np.sinc(np.arange(-3.5, 4)) * np.sinc(np.arange(-3.5, 4) / 4)
HALF_PIXEL = _TAPS / _TAPS.sum()


class _Camera(Operator):
    """What `Blur` and `SuperResolution` share."""

    kernel: Array
    scale: int
    grid: str
    circular: bool

    def __call__(self, x: Array) -> Array:
        self.check(x)
        if x.shape[0] % self.scale or x.shape[1] % self.scale:
            raise SharpjaxError(
                f"The image has shape {x.shape}: crop it to multiples of the scale, {self.scale}."
            )
        if self.circular:
            return self.periodic()(x)
        window = self._window(x.shape[0] // self.scale, x.shape[1] // self.scale)
        rows, columns = window.mirror()
        return window(jnp.asarray(x)[rows][:, columns])

    def adjoint(self, y: Array) -> Array:
        self.check(y)
        if self.circular:
            return self.periodic().adjoint(y)
        window = self._window(y.shape[0], y.shape[1])
        wide, (rows, columns) = window.adjoint(y), window.mirror()
        return jnp.zeros_like(window.crop(wide)).at[rows[:, None], columns[None]].add(wide)

    def data_step(
        self,
        z: Array,
        y: Array,
        weight: Scalar,
        iterations: Iterations,
        *,
        back: Array | None = None,
        guess: Array | None = None,
    ) -> Array:
        step = self.periodic().data_step if self.circular else super().data_step
        return step(z, y, weight, iterations, back=back, guess=guess)

    def noise(self, y: Array) -> Array:
        return picture_noise(y)

    def widen(self, y: Array) -> Operator:
        return self.periodic() if self.circular else self._window(y.shape[0], y.shape[1])

    def weighted(self, y: Array, spectrum: Array) -> Operator:
        """`widen`, for noise that has the `spectrum` of `Periodic`."""
        periodic = dataclasses.replace(self.periodic(), spectrum=spectrum)
        if self.circular:
            return periodic
        return dataclasses.replace(self._window(y.shape[0], y.shape[1]), periodic=periodic)

    def check(self, y: Array) -> None:
        if self.scale not in SCALES:
            raise SharpjaxError(f"The scale is {self.scale}: choose 1, 2, 3 or 4.")
        if self.grid not in GRIDS:
            raise SharpjaxError(f'The grid is {self.grid!r}: choose "centre" or "corner".')
        if self.kernel.ndim != 2:
            raise SharpjaxError(f"The kernel has shape {self.kernel.shape}: pass a 2-D array.")
        if y.ndim != 3 or jnp.iscomplexobj(y):
            raise SharpjaxError(
                f"The image is {y.dtype} {y.shape}: pass real (height, width, channel). Add a "
                "channel axis to a grey image, and use jax.vmap for a batch."
            )

    def periodic(self) -> Periodic:
        """The same blur and grid on a torus."""
        kernel = jnp.asarray(self.kernel) * 1.0
        if self.grid == "corner":
            return Periodic(kernel, self.scale, 0)
        # At an even scale a block's centre lies between pixels, as an even kernel's does.
        taps = HALF_PIXEL.astype(kernel.dtype)
        for axis in (0, 1):
            if self.scale % 2 == 0 and kernel.shape[axis] % 2:
                kernel = jnp.apply_along_axis(jnp.convolve, axis, kernel, taps, precision="highest")
        return Periodic(kernel, self.scale, (self.scale - 1) // 2)

    def _window(self, height: int, width: int) -> Window:
        periodic = self.periodic()
        margin = -(-(max(periodic.kernel.shape) // 2 + 4) // self.scale)
        whole = (fast_length(height + 2 * margin), fast_length(width + 2 * margin))
        return Window(periodic, (height, width), whole)


@pytree
class Blur(_Camera):
    """A = K, convolution with a 2-D `kernel`.

    By default nothing wraps around: A(x) mirrors x at its borders, and `solve` treats what lies
    beyond them as unknown. `circular=True` is the periodic form that benchmarks use.
    """

    kernel: Array
    circular: bool = static(False)

    scale = 1
    grid = "corner"


@pytree
class SuperResolution(_Camera):
    """A = S K: blur with a 2-D `kernel`, then keep one pixel in `scale` along each axis.

    Attributes:
        kernel: on the fine grid.
        scale: 1 to 4.
        grid: "centre" samples the middle of each block, as cameras and resizers do. "corner" keeps
            pixels 0, scale, 2 scale, ..., as benchmarks do.
        circular: as for `Blur`.
    """

    kernel: Array
    scale: int = static(2)
    grid: str = static("centre")
    circular: bool = static(False)
