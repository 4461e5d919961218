import numpy as np
import pytest
from helpers import error, head_kspace, ifft, normal
from trajectories import fourier_sum, spiral, spokes

from sharpjax import SharpjaxError, read
from sharpjax._core import fourier
from sharpjax.mri.noncartesian import centre
from sharpjax.mri.noncartesian.delay import delayed, estimate_delay, is_radial
from sharpjax.operators.readout_noise import readout_noise

KSPACE = head_kspace((64, 64), noise=0)
COILS, T = ifft(KSPACE), spokes(48, 128)
Y = fourier_sum(COILS, T)


@pytest.mark.parametrize("seed", range(3))
def test_a_gradient_delay_is_found(seed):
    rows, columns, both = np.random.default_rng(seed).uniform(-1, 1, 3) * [1.5, 1.5, 0.2]
    delay = np.array([[rows, both], [both, columns]])
    directions = T[:, -1] / np.linalg.norm(T[:, -1], axis=1, keepdims=True)
    true = T + (directions @ delay)[:, None] / 128
    found = estimate_delay(T, fourier_sum(COILS, true) + 0.01 * normal(seed, Y.shape))
    assert abs(found - delay).max() < 0.03
    assert abs(delayed(T, found) - true).max() < 0.05 / 128


def test_no_delay_is_made_up():
    assert not estimate_delay(T, Y + 0.01 * normal(0, Y.shape)).any()
    assert is_radial(T)
    assert not is_radial(spiral(8, 128, 3))
    assert not is_radial(T[:, 64:])


def test_the_delay_of_a_real_scan_is_found_from_any_start(data):
    scan = np.load(data / "trajectories" / "radial_bricks.npz")
    ends = []
    for offset in (-0.6, 0.6):
        nominal = delayed(scan["trajectory"], offset * np.eye(2))
        ends.append(delayed(nominal, estimate_delay(nominal, scan["kspace"])))
    assert abs(ends[0] - ends[1]).max() * scan["matrix"] < 0.05


def test_the_centre_of_the_spokes_gives_that_of_the_grid():
    found = centre.calibration(
        centre.coil_images(64 * T.reshape(-1, 2), Y.reshape(4, -1)), (64, 64)
    )
    assert error(found, KSPACE * fourier.sampled(found)) < 0.03


@pytest.mark.parametrize(("view", "widths"), [(128, (0.5, 0.625)), (64, (1,)), (44, (1.5,))])
def test_the_width_of_the_object_is_found(view, widths):
    points, samples = view * T.reshape(-1, 2), Y.reshape(4, -1)
    assert centre.object_width(points, samples, centre.coil_images(points, samples)) in widths


def test_noise_is_estimated_from_the_readouts():
    for level in (0.05, 0.5):
        assert 0.85 < readout_noise(Y + level * normal(1, Y.shape), T) / level < 1.2


@pytest.mark.parametrize(
    ("factor", "units", "matrix", "said"),
    [
        (64, None, None, "cycles per field of view"),
        (1, None, None, "cycles per pixel"),
        (2 * np.pi, None, 64, "radians"),
        (2, "edge", 64, "any units"),
    ],
)
def test_units_and_matrix_are_told_from_the_trajectory(factor, units, matrix, said):
    found = read(Y, trajectory=factor * T, trajectory_units=units, matrix=matrix)
    assert found.geometry.image_shape == (64, 64)
    assert error(found.readouts().positions[..., :2], 64 * T) < 1e-6
    assert found.facts["units"].startswith(said)


@pytest.mark.parametrize(
    ("trajectory", "units", "cause"),
    [
        (2 * T, None, "trajectory_units='edge'"),
        (64 * T, "pixel", "far too much"),
        (0 * T, None, "one line"),
    ],
)
def test_doubtful_units_are_refused(trajectory, units, cause):
    with pytest.raises(SharpjaxError, match=cause):
        read(Y, trajectory=trajectory, trajectory_units=units)
