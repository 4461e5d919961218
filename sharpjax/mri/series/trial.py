"""Choose how frames are coupled, by how well each way predicts samples that were held out.

The trial is small: a few frames, the centre of k-space, and no network.
"""

import dataclasses
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage

from sharpjax._core.fourier import sampled
from sharpjax._core.linalg import abs2, safe_divide, safe_sqrt
from sharpjax.io.scans.scan import centred
from sharpjax.mri.calibration.coils import principal_coils
from sharpjax.mri.series.prior import Components, Coupling
from sharpjax.mri.stages import Posed
from sharpjax.operators.frames import Frame, Frames
from sharpjax.operators.mri import MRI
from sharpjax.operators.noncartesian import NonCartesianMRI

SIDE, COILS, FRAMES = 64, 6, 12
HELD_OUT = 6
LEVELS = np.geomspace(0.15, 0.03, 8, dtype=np.float32)
ITERATIONS, WEIGHT = 3, 0.05
ECHOES = Coupling(0.0, 1.0)
COUPLINGS = (Coupling(16.0, 0.0), Coupling(1.0, 0.0), Coupling(4.0, 0.0), ECHOES)
NEEDED, PREFERENCE = 0.9, 0.97
LIKENESS = 0.4

State = tuple[Array, Array, Array]


class Verdict(NamedTuple):
    """The coupling, or None if the frames are best solved alone, and the reason in words."""

    coupling: Coupling | None
    reason: str


def trial(problems: Sequence[Posed]) -> Verdict:
    """For consecutive frames. Frames that were sampled alike hold out the same samples."""
    flat = np.concatenate([np.reshape(p.y, (len(p.y), -1))[:, ::7] for p in problems], 1)
    flat = flat / (abs(flat).max() or 1)
    mixing = principal_coils(flat @ flat.conj().T, COILS)[0]
    most = max(_near(p.A).sum() if isinstance(p.A, NonCartesianMRI) else 0 for p in problems)
    patterns = np.array([sampled(np.asarray(problem.y)) for problem in problems])
    shared = patterns.all(0) & (patterns != patterns[:1]).any()
    y, kept, held = zip(*(_coarse(p, mixing, most, shared) for p in problems), strict=True)
    samples = np.stack(y)
    couplings = Coupling(*np.array(COUPLINGS, np.float32).T)
    errors, images = jax.device_get(
        _errors(samples / (abs(samples).max() or 1), Frames.of(kept), Frames.of(held), couplings)
    )
    shares = errors[1:] / errors[0] if errors[0] > 0 else np.ones(len(COUPLINGS))
    best = int(np.argmin(shares * np.r_[PREFERENCE, np.ones(len(shares) - 1)]))
    if shares[best] < NEEDED:
        return Verdict(COUPLINGS[best], f"that leaves {shares[best]:.0%} of the held-out error")
    # Where phase changes quickly, frames predict little without the network, but share their edges.
    alike = all(np.array_equal(_sampling(A), _sampling(kept[0])) for A in kept)
    if not alike and _likeness(images) > LIKENESS:
        return Verdict(ECHOES, "they show the same edges, each in a phase of its own")
    return Verdict(None, "they predict little of each other")


def _sampling(A: Frame) -> Array:
    return A.mask if isinstance(A, MRI) else A.trajectory


def _likeness(images: np.ndarray) -> float:
    """The mean correlation of the fine detail in neighbouring frames' magnitudes."""
    size = np.linalg.norm(images.reshape(len(images), -1, *images.shape[-2:]), axis=1)
    detail = (size - ndimage.gaussian_filter(size, (0, 2, 2))).reshape(len(size), -1)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1e-12
    return float(np.mean(np.sum(detail[1:] * detail[:-1], 1)))


def _near(A: NonCartesianMRI) -> np.ndarray:
    return np.asarray((abs(A.trajectory).max(-1) * A.maps.shape[-1] <= SIDE / 2) & (A.weights != 0))


def _coarse(
    problem: Posed, mixing: np.ndarray, most: int, shared: np.ndarray
) -> tuple[np.ndarray, Frame, Frame]:
    """A frame's central samples, and the operators of those that are kept and held out.

    Those held out are weighted by their radius, so that fine detail counts as much as shading.
    They avoid a calibration region that is `shared` by all frames, where coils alone fill a gap.
    """
    A, y = problem.A, np.tensordot(mixing, problem.y, 1)
    assert isinstance(A, Frame)
    plane = A.maps.shape[-2:]
    shape = tuple(min(SIDE, n) for n in plane)
    rows, columns = (
        n // 2 + (np.arange(m) - m // 2) * n // m for n, m in zip(plane, shape, strict=True)
    )
    maps = np.einsum("ab,...bxy->...axy", mixing, np.asarray(A.maps)[..., rows[:, None], columns])
    if isinstance(A, MRI):
        y = centred(y, shape)
        measured = sampled(y)
        lines = (measured == measured[:1]).all()
        own = measured & ~centred(shared[None], shape)[0].astype(bool)
        held = _some(own[:1] if lines else own, measured)
        radius = np.hypot(*np.ix_(*(np.linspace(-1, 1, n, dtype=np.float32) for n in shape)))
        kept = measured & ~held
        return y, MRI(kept[0] if lines else kept, maps), MRI(held * radius, maps)  # type: ignore[arg-type]
    near = _near(A)
    shots = np.asarray(near.any(1, keepdims=True))
    # A frame of very few shots holds out stretches of them.
    stretches = np.arange(near.size).reshape(near.shape) // 16 % HELD_OUT == HELD_OUT // 2
    out = np.broadcast_to(
        _some(shots, np.asarray(A.trajectory)) if shots.sum() >= HELD_OUT else stretches, near.shape
    )

    def listed(array: np.ndarray) -> np.ndarray:
        return np.pad(array[..., near], [(0, 0)] * (array.ndim - 2) + [(0, most - near.sum())])

    points = listed(np.moveaxis(np.asarray(A.trajectory), -1, 0)).T * np.float32(
        plane[0] / shape[0]
    )
    weights, radius = listed(np.asarray(A.weights)), np.linalg.norm(points, axis=1)
    coarse = NonCartesianMRI(points, maps, weights * ~listed(out))  # type: ignore[arg-type]
    held_out = dataclasses.replace(coarse, weights=weights * listed(out) * radius)
    return listed(y / np.where(near, np.asarray(A.weights), 1)), coarse, held_out


def _some(measured: np.ndarray, sampling: np.ndarray) -> np.ndarray:
    """One in a few of what is measured, from a start that is drawn by the frame's sampling."""
    first = np.random.default_rng(zlib.crc32(sampling.tobytes())).integers(HELD_OUT)
    return np.asarray(measured & (measured.cumsum().reshape(measured.shape) % HELD_OUT == first))


@jax.jit
def _errors(y: Array, kept: Frames, held: Frames, couplings: Coupling) -> tuple[Array, Array]:
    """The held-out errors of frames alone and under each coupling, and the images of the first."""

    def weighted(A: Frames) -> Array:
        weights = A.samplings.mask if isinstance(A.samplings, MRI) else A.samplings.weights
        assert weights is not None
        return y * jnp.expand_dims(weights, range(1, 1 + y.ndim - weights.ndim))

    kept, data, wanted = kept.widen(y), weighted(kept), weighted(held)
    start = kept.start(data)
    size = 2 * safe_divide(jnp.sum(abs2(start)), jnp.sum(safe_sqrt(abs2(start))), 1e-30)
    unit = safe_divide(1.0, size, 1e-30)
    back = unit * kept.adjoint(data)

    def error(case: tuple[Array, Coupling]) -> tuple[Array, Array]:
        alone, coupling = case

        def step(state: State, level: Array) -> tuple[State, None]:
            x, z, u = state
            x = kept.data_step(z - u, data, WEIGHT, ITERATIONS, back=back, guess=x)
            parts = Components.of(x + u, level, coupling)
            apart = Components(x + u, jnp.eye(len(x), dtype=x.dtype), jnp.ones_like(x))
            parts = jax.tree.map(lambda a, b: jnp.where(alone, a, b), apart, parts)
            z = parts.frames(parts.shrunk(level, coupling))
            return (x, z, 0.8 * (x + u - z)), None

        first = jnp.where(alone | (coupling.dephased > 0), 0, unit * start)
        x = jax.lax.scan(step, (first, first, jnp.zeros_like(first)), jnp.asarray(LEVELS))[0][0]
        return jnp.sqrt(jnp.sum(abs2(held(x) - unit * wanted))), x

    couplings = jax.tree.map(lambda values: jnp.pad(values, (1, 0)), couplings)
    errors, images = jax.lax.map(error, (np.arange(len(COUPLINGS) + 1) == 0, couplings))
    return errors, images[0]
