"""ESPIRiT coil maps (Uecker et al., Magnetic Resonance in Medicine, 2014)."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import einsum, peak, rss, safe_divide
from sharpjax._core.pytree import native
from sharpjax.operators.kspace_noise import kspace_noise

WINDOW = (48, 32)
GRID = 64
ITERATIONS = 24
THRESHOLD = 0.012
SECOND_SET_CROP = 0.8
PHASE_WIDTH = 2.5
KERNELS = (6, 5, 4, 3)


def espirit(y: ArrayLike, *, sets: int = 1, kernel: int | None = None) -> Array:
    """Estimate coil maps from the fully sampled centre of k-space.

    Args:
        y: k-space (coil, readout, phase), zero where unmeasured.
        sets: 1, or 2 if the body is wider than the field of view.
        kernel: the side of the calibration kernel. By default it is 6, or less if the centre is
            narrow. Under `jit` or `vmap` the centre cannot be inspected, so it is always 6.

    Returns:
        Maps (coil, readout, phase), or (set, coil, readout, phase) for two sets. They have unit
        norm over the coils and take up the image's coarsest phase. The second set is zero where
        nothing folds over.
    """
    y = jnp.asarray(native(y)) + 0j
    if y.ndim != 3:
        raise SharpjaxError(
            f"k-space has shape {y.shape}: pass one slice as (coil, readout, phase), and use "
            "jax.vmap for several."
        )
    if not 1 <= sets <= min(2, len(y)):
        raise SharpjaxError(f"sets is {sets}: pass 1, or 2 if there are several coils.")
    if len(y) == 1:
        return jnp.ones_like(y)
    if not isinstance(y, jax.core.Tracer):
        if not np.isfinite(y).all():
            raise SharpjaxError("k-space holds NaN or infinite values. Set those samples to zero.")
        kernel = kernel or choose_kernel(np.any(np.asarray(y), 0))
    maps = eigenmaps(y, sets, kernel or KERNELS[0], kspace_noise(y))[0]
    return maps[0] if sets == 1 else maps


def choose_kernel(measured: np.ndarray) -> int:
    """The largest kernel that the fully sampled centre of a (readout, phase) pattern supports."""
    window = measured[_window(measured.shape)]
    for kernel in KERNELS:
        if min(window.shape) >= kernel:
            whole = np.lib.stride_tricks.sliding_window_view(window, (kernel, kernel)).all((2, 3))
            if min(whole.sum(0).max(), whole.sum(1).max()) >= kernel or not measured.any():
                return kernel
    raise SharpjaxError(
        f"There is no calibration region: coil maps need {2 * KERNELS[-1] - 1} or more adjacent "
        "lines at the centre of k-space. Supply maps from another scan with `maps`."
    )


@functools.partial(jax.jit, static_argnums=(1, 2))
def eigenmaps(y: Array, sets: int, kernel: int, noise: Array) -> tuple[Array, Array]:
    """Maps (set, coil, readout, phase) and their eigenvalues (set, readout, phase)."""
    centre = y[:, *_window(y.shape[1:])]
    centre, noise = centre / peak(centre), noise / peak(centre)
    taps = _projection_taps(centre, kernel, noise)
    # Maps are smooth, so the eigenproblems are solved on a coarse grid and interpolated.
    sizes = y.shape[1:]
    grids = [np.linspace(0, n - 1, min(n, GRID)) for n in sizes]
    operator = _on_grid(taps, grids, sizes)
    vectors, values = _leading_vectors(operator, _starts(centre, grids, sizes)[:sets])
    rows, columns = (interpolation(g, n) for g, n in zip(grids, sizes, strict=True))
    maps, values = (
        einsum("rx,cy,...xy->...rc", rows.astype(a.dtype), columns.astype(a.dtype), a)
        for a in (vectors, values)
    )
    # The first set is not cropped: ghosts outside the body would alias into it.
    kept = (values > SECOND_SET_CROP).at[0].set(True)
    # Where the sets trade places between two points of the grid, interpolation mixes them.
    return _orthonormal(maps)[0] * kept[:, None], values


def _window(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(
        slice(max(0, n // 2 - w // 2), n // 2 + w // 2) for n, w in zip(shape, WINDOW, strict=True)
    )


def _projection_taps(centre: Array, kernel: int, noise: Array) -> Array:
    """The projection on the span of all complete patches, as a (coil, coil, lag, lag) filter."""
    coils, height, width = centre.shape
    offsets = np.indices((kernel, kernel)).reshape(2, -1)
    corners = np.indices((height - kernel + 1, width - kernel + 1)).reshape(2, -1)
    patches = centre[:, *(offsets[:, :, None] + corners[:, None])]
    complete = jnp.all(jnp.any(patches != 0, 0), 0)
    matrix = (patches * complete[None, None]).reshape(coils * kernel**2, -1)
    energy, basis = jnp.linalg.eigh(einsum("an,bn->ab", matrix, matrix.conj()))
    # Noise alone has eigenvalues up to the Marchenko-Pastur edge, and more if coils correlate.
    edge = 2 * noise**2 * (jnp.sqrt(jnp.sum(complete)) + len(matrix) ** 0.5) ** 2
    floor = jnp.clip(1.5 * edge, THRESHOLD**2 * energy[-1], 0.2**2 * energy[-1])
    basis = basis * (energy > floor)[None]
    projection = einsum("an,bn->ab", basis, basis.conj()).reshape((coils, kernel, kernel) * 2)
    index = np.arange(kernel)
    by_lag = np.eye(2 * kernel - 1, dtype=centre.dtype)[index[:, None] - index + kernel - 1]
    return einsum("apqbrs,pri,qsj->abij", projection, by_lag, by_lag) / kernel**2


def _on_grid(taps: Array, grids: list[np.ndarray], sizes: tuple[int, ...]) -> Array:
    """The inverse Fourier transform of centred `taps`, at the grid's pixel positions."""
    waves = [
        np.exp(2j * np.pi * np.outer(grid - n // 2, np.arange(k) - k // 2) / n).astype(taps.dtype)
        for grid, n, k in zip(grids, sizes, taps.shape[-2:], strict=True)
    ]
    return einsum("xi,yj,...ij->...xy", *waves, taps)


def _starts(centre: Array, grids: list[np.ndarray], sizes: tuple[int, ...]) -> Array:
    """A start for each set: very blurred coil images, and a constant.

    A fixed coil as the phase reference would leave a vortex wherever its sensitivity vanishes.
    """
    rows, columns = (
        np.exp(-0.5 * ((np.arange(n) - n // 2) / PHASE_WIDTH) ** 2) for n in centre.shape[1:]
    )
    blurred = _on_grid(centre * np.outer(rows, columns).astype(centre.dtype)[None], grids, sizes)
    return jnp.stack([blurred * safe_divide(1.0, rss(blurred))[None], jnp.ones_like(blurred)])


def _leading_vectors(operator: Array, starts: Array) -> tuple[Array, Array]:
    """Orthogonal iteration at every pixel. Each vector keeps the phase of its start."""

    def iterate(vectors: Array, _: None) -> tuple[Array, Array]:
        return _orthonormal(jnp.sum(operator[None] * vectors[:, None], 2))

    vectors, values = jax.lax.scan(iterate, starts, length=ITERATIONS)
    return vectors, values[-1]


def _orthonormal(vectors: Array) -> tuple[Array, Array]:
    """Gram-Schmidt over the sets at every pixel, and the lengths that it divides by."""
    done: list[Array] = []
    lengths = []
    for vector in vectors:
        for earlier in done:
            vector -= earlier * jnp.sum(earlier.conj() * vector, 0, keepdims=True)
        lengths.append(rss(vector))
        done.append(vector * safe_divide(1.0, lengths[-1], 1e-6)[None])
    return jnp.stack(done), jnp.stack(lengths)


def interpolation(grid: np.ndarray, size: int) -> np.ndarray:
    """The matrix that takes values at the grid's places, linearly, to each of `size` pixels."""
    return np.stack([np.interp(np.arange(size), grid, unit) for unit in np.eye(len(grid))], 1)
