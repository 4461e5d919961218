"""The data step under coloured noise, and the problems that training draws."""

import jax
import numpy as np
import pytest
import skimage.data
from helpers import dense, error, normal
from scipy import fft

import sharpjax
from sharpjax.photo import noise
from sharpjax.photo.kernels import observed
from sharpjax.photo.problems import RIM, PhotoProblems, sampled

KERNEL = np.outer([1, 3, 2], [2, 4, 1]) / 42
TABLE = np.stack([0.1 + 3 * noise.grain(0.5), 0.5 + noise.NODES[:, None] + 4 * noise.RADII])


def covariance(side):
    """Of RGB noise that has TABLE as its spectra, on a torus whose frequencies are nodes."""
    nodes = np.abs(np.fft.fftfreq(side, 1 / 16)).astype(int)
    spectra, colours = TABLE[[0, 1, 1]][:, nodes][:, :, nodes], fft.dct(np.eye(3), norm="ortho")

    def apply(image):
        planes = np.fft.ifft2(spectra * np.fft.fft2(np.moveaxis(image @ colours, -1, 0))).real
        return np.moveaxis(planes, 0, -1) @ colours.T

    return dense(apply, np.zeros((side, side, 3)))


@pytest.mark.parametrize("kind", ["circular", "window", "training"])
def test_the_data_step_weighs_the_data_by_the_noise(kind):
    side = 8 if kind == "window" else 4
    y, z = normal(0, (side, side, 3), "f4"), normal(1, (2 * side, 2 * side, 3), "f4")
    seen = np.ones(y.shape, bool)
    if kind == "window":
        seen = np.pad(np.ones((2, 2, 3), bool), ((3, 3), (3, 3), (0, 0)))
    given = y[3:5, 3:5] if kind == "window" else y
    A = sharpjax.SuperResolution(KERNEL, 2, "corner", kind == "circular").weighted(given, TABLE)
    if kind == "training":
        seen[0] = False
        A, given = sampled(y, seen[..., 0], KERNEL, 2, TABLE)
    rows = seen.ravel()
    matrix = dense(lambda x: observed(x, KERNEL, 2), z.astype(float))[rows]
    weighted = matrix.T @ np.linalg.inv(covariance(side)[rows][:, rows])
    system = weighted @ matrix + 0.05 * np.eye(z.size)
    expected = np.linalg.solve(system, weighted @ y[seen] + 0.05 * z.ravel())
    found = jax.jit(lambda A, z, y: A.data_step(z, y, 0.05, 20))(A, z, given)
    assert error(found.ravel(), expected) < 1e-4


@pytest.mark.parametrize("grid", ["centre", "corner"])
def test_the_start_interpolates_a_slope_exactly(grid):
    A = sharpjax.SuperResolution(sharpjax.gaussian_kernel(1), 2, grid, circular=True)
    slope = np.float32(np.mgrid[:48, :48].sum(0)[..., None] / 96)
    start = jax.jit(lambda x: A.periodic().start(A(x)))(slope)
    assert np.abs(start - slope)[14:-14, 14:-14].max() < 1e-4


def test_the_noise_that_a_drawn_problem_states_is_near_its_true_noise():
    draw, ratios = PhotoProblems([skimage.data.astronaut()], (48, 48)), []
    for step in range(60):
        case = draw(np.random.default_rng(step), step)
        assert case.y.shape[-1] == draw(np.random.default_rng(step + 100), step).y.shape[-1]
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(case))
        x = np.pad(case.target, ((RIM, RIM), (RIM, RIM), (0, 0)), "edge")
        clean = np.fft.irfft2(
            np.fft.rfft2(x, axes=(0, 1)) * case.A.response[..., None], axes=(0, 1)
        )
        inner = np.s_[14:-14, 14:-14]
        residual = (case.y - clean)[inner][case.A.kept[inner][..., 0] > 0]
        ratios.append(np.sqrt(np.mean(residual**2) / case.A.spectrum.mean()) / case.noise)
    assert 0.6 < np.median(ratios) < 1.2
    assert np.quantile(ratios, 0.9) < 2.5
