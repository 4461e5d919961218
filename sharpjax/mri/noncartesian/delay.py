"""The gradient delay of a radial scan, from the agreement of its spokes where they cross.

A delay moves the spoke of direction n by S n, for a symmetric 2 x 2 matrix S (Peters, Derbyshire
and McVeigh, Magnetic Resonance in Medicine, 2003).
"""

import numpy as np
import scipy.linalg

from sharpjax.mri.noncartesian.centre import correlation

MOST_SPOKES, LEAST_SPOKES = 36, 3
HALF_LENGTH = 6
RIDGE = 1e-3
ITERATIONS = 12
STEP = 0.01
LEAST_GAIN = 0.95
BASIS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]], float)


def steps(trajectory: np.ndarray) -> np.ndarray:
    """Each spoke's move from one sample to the next, (shot, 2)."""
    return np.asarray(trajectory[:, -1] - trajectory[:, 0]) / (trajectory.shape[1] - 1)


def is_straight(trajectory: np.ndarray) -> bool:
    """Whether the shots are evenly sampled lines."""
    step = steps(trajectory)
    bent = np.linalg.norm(np.diff(trajectory, axis=1) - step[:, None], axis=-1).max(1)
    return bool(np.all(bent < 0.05 * np.linalg.norm(step, axis=-1)))


def is_radial(trajectory: np.ndarray) -> bool:
    """Whether the shots are straight, evenly sampled lines through the centre."""
    if len(trajectory) < LEAST_SPOKES or trajectory.shape[1] <= 2 * HALF_LENGTH:
        return False
    radius, size = (np.linalg.norm(a, axis=-1) for a in (trajectory, steps(trajectory)))
    inside = np.minimum(radius[:, 0], radius[:, -1]) > HALF_LENGTH * size
    return is_straight(trajectory) and bool(np.all((radius.min(1) < 3 * size) & inside))


def delayed(trajectory: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """The spokes where a delay S, in samples, really puts them."""
    return trajectory + (steps(trajectory) @ delay)[:, None].astype(trajectory.dtype)


def estimate_delay(trajectory: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """S, in samples; zero unless it makes the spokes (coil, shot, sample) agree clearly better.

    The criterion is the energy of the least object that explains the samples near the centre,
    within the field of view that the readout supports. Gauss-Newton steps lower it.
    """
    spokes = np.linspace(0, len(trajectory) - 1, min(len(trajectory), MOST_SPOKES)).astype(int)
    trajectory, samples = trajectory[spokes], samples[:, spokes]
    step = steps(trajectory)
    size = np.linalg.norm(step, axis=-1).mean()
    middles = np.linalg.norm(trajectory, axis=-1).argmin(1)
    near = np.arange(len(spokes))[:, None], middles[:, None] + np.arange(-HALF_LENGTH, HALF_LENGTH)
    points, y = trajectory[near].reshape(-1, 2) / size, samples[:, *near].astype(complex)
    y = y.reshape(len(y), -1).T / (abs(y).max() or 1)
    moves = np.repeat(step / size @ BASIS, 2 * HALF_LENGTH, axis=1)
    found, energies = np.zeros(3), []
    for _ in range(ITERATIONS):
        here = points + np.tensordot(found, moves, 1)
        matrix = correlation(here, here)
        factor = scipy.linalg.cho_factor(matrix + RIDGE * np.eye(len(here)))
        dual = scipy.linalg.cho_solve(factor, y)
        energies.append(np.vdot(y, dual).real)
        slopes = [(correlation(here + STEP * e, here) - matrix) @ dual / STEP for e in np.eye(2)]
        jacobian = np.einsum("pmd,dmc->pmc", moves, slopes)
        whitened = np.stack([scipy.linalg.cho_solve(factor, column) for column in jacobian])
        curvature = np.einsum("pmc,qmc->pq", jacobian.conj(), whitened).real
        slope = np.einsum("pmc,mc->p", jacobian.conj(), dual).real
        change = np.linalg.lstsq(curvature, slope, 1e-4)[0]
        found += np.clip(change, -0.5, 0.5)
        if abs(change).max() < STEP:
            break
    return np.tensordot(found, BASIS, 1) * (energies[-1] < LEAST_GAIN * energies[0])
