import ismrmrd
import numpy as np
import pytest
import scipy.io
from helpers import error, fft, normal, write_cfl
from scan_files import header, write_mrd
from trajectories import spiral, spokes

from sharpjax import SharpjaxError, read
from sharpjax.io.scans.formats import open_scan
from sharpjax.io.scans.header import Hints
from sharpjax.mri.corrections.planes import of_stack
from sharpjax.mri.corrections.shots import in_frames
from sharpjax.mri.noncartesian.units import in_cells

T, K = spokes(7, 20), normal(0, (4, 7, 20))
FLAT = ((0, 0), (0, 0), (0, 1))


@pytest.fixture
def opened(tmp_path):
    def open_(kspace, trajectory, suffix=".npy", **hints):
        for name, array in (("y", kspace), ("t", trajectory)):
            path = tmp_path / f"{name}{suffix}"
            if suffix == ".mat":
                scipy.io.savemat(path, {name: array})
            else:
                (write_cfl if suffix == ".cfl" else np.save)(path, array)
        return open_scan(
            tmp_path / f"y{suffix}", Hints(trajectory=tmp_path / f"t{suffix}", **hints)
        )

    return open_


def acquisition(samples, points=None, **counters):
    record = ismrmrd.Acquisition.from_array(samples, points)
    for name, value in counters.items():
        setattr(record.idx, name, value)
    return record


@pytest.mark.parametrize(
    ("kspace", "trajectory", "suffix", "hints"),
    [
        (K, T, ".npy", {}),
        (K, np.moveaxis(T, -1, 0).astype(">f8"), ".npy", {}),
        (K.T, T @ [1, 1j], ".npy", {}),
        (K.swapaxes(1, 2), T.swapaxes(0, 1), ".npy", {}),
        (K, np.dstack([T, np.linalg.norm(T, axis=-1)]), ".npy", {}),
        (np.stack([K.real, K.imag], -1), T, ".npy", {"axes": "coil,shot,sample,complex"}),
        (K.T, (T @ [1, 1j]).T, ".mat", {}),
        (K.T, T.T, ".mat", {}),
        (K.T[None], np.pad(T, FLAT).T, ".cfl", {}),
    ],
)
def test_every_usual_layout_gives_the_same_shots(opened, kspace, trajectory, suffix, hints):
    shots = opened(kspace, trajectory, suffix, **hints)
    assert (shots.geometry.slices, shots.geometry.frames) == (1, 1)
    assert error(shots.kspace(0, 0), K) == 0
    assert error(shots.shots(0, 0)[1][..., :2], T) < 1e-6


def test_a_flat_list_of_samples_is_one_shot(opened):
    kspace, points = opened(K.reshape(4, -1), T.reshape(-1, 2)).shots(0, 0)
    assert error(kspace.ravel(), K.ravel()) == error(points[..., :2].ravel(), T.ravel()) == 0


def test_one_file_may_hold_both(tmp_path):
    np.savez(path := tmp_path / "a.npz", data=K, traj=spiral(7, 20, 2), density=abs(K[0]), n=10)
    kspace, trajectory = open_scan(path, Hints(trajectory=path)).shots(0, 0)
    assert error(kspace, K) == error(trajectory[..., :2], spiral(7, 20, 2)) == 0


def test_each_frame_may_have_its_own_trajectory(opened):
    kspace, trajectory = normal(1, (3, 2, 4, 7, 20)), spokes(21, 20).reshape(3, 7, 20, 2)
    shots = opened(kspace, trajectory)
    assert (shots.geometry.slices, shots.geometry.frames) == (2, 3)
    assert error(shots.kspace(1, 2), kspace[2, 1]) == 0
    assert error(shots.shots(1, 2)[1][..., :2], trajectory[2]) == 0
    on_bart_axes = (
        kspace.T.reshape(1, 20, 7, 4, 1, 2, 1, 1, 1, 1, 3),
        np.pad(trajectory, ((0, 0), *FLAT)).T.reshape(3, 20, 7, *[1] * 7, 3),
    )
    shots = opened(*on_bart_axes, ".cfl")
    assert shots.geometry.frame_axes == (("time", 3), ("echo", 2))
    assert error(shots.kspace(0, 5), kspace[2, 1]) == 0
    assert error(shots.shots(0, 5)[1][..., :2], trajectory[2]) == 0


def test_a_continuous_scan_is_cut_with_its_echoes_side_by_side(opened):
    echoes = normal(2, (2, 4, 7, 20))
    shots = in_frames(opened(echoes, T, axes="echo,coil,shot,sample", frame_spokes=2))
    assert shots.geometry.frame_axes == (("time", 3), ("echo", 2))
    assert error(shots.kspace(0, 3), echoes[1, :, 2:4]) == 0
    assert error(shots.shots(0, 3)[1][..., :2], T[2:4]) == 0
    assert "leaving 1 over" in shots.notes[-1]


@pytest.mark.parametrize("heights", [np.arange(6) - 3, np.arange(5) - 2, np.arange(6) - 2.5])
def test_a_stack_becomes_its_planes(opened, heights):
    planes = normal(3, (len(heights), 4, 7, 20))
    places = np.arange(len(heights)) - len(heights) // 2
    waves = np.exp(-2j * np.pi * np.outer(heights, places) / len(heights)) / len(heights) ** 0.5
    kspace = np.einsum("kz,zcsn->cskn", waves, planes).reshape(4, -1, 20)
    trajectory = np.pad(T, FLAT)[:, None] + heights[:, None, None] * [0, 0, 1]
    shots = of_stack(
        in_cells(opened(kspace.T[None], trajectory.reshape(-1, 20, 3).T, ".cfl", matrix=10))
    )
    assert shots.geometry.slices == len(heights)
    assert error([shots.kspace(z, 0) for z in range(shots.geometry.slices)], planes) < 1e-5


def test_ismrmrd_gives_its_own_trajectory_or_takes_another(tmp_path):
    planes, xml = normal(4, (4, 4, 7, 20)), header((20, 7, 4), (10, 10, 4), trajectory="radial")
    stack = fft(planes, (0,)).astype(np.complex64)
    np.save(tmp_path / "t.npy", T)
    for name, given in (("own", None), ("bare", tmp_path / "t.npy")):
        records = [
            acquisition(stack[z, :, s], None if given else T[s], kspace_encode_step_2=z)
            for s, z in np.ndindex(7, 4)
        ]
        shots = of_stack(read(write_mrd(tmp_path / name, xml, records), trajectory=given))
        assert (shots.geometry.slices, shots.geometry.image_shape) == (4, (10, 10))
        assert error(shots.kspace(1, 0), planes[1]) < 1e-5
        assert error(shots.shots(1, 0)[1][..., :2], 10 * T) < 1e-6
    with pytest.raises(SharpjaxError, match="Give a `trajectory`"):
        read(tmp_path / "bare")


@pytest.mark.parametrize(
    ("trajectory", "cause"),
    [
        (T[:6], "6 shots of 20 samples, which does not fit"),
        (T[:, 1:], "does not fit"),
        (np.where(T > 0.4, np.nan, T), "NaN"),
        (T[..., 0], "no axis of 2 or 3"),
    ],
)
def test_a_trajectory_that_cannot_serve_is_refused_with_the_cause(opened, trajectory, cause):
    with pytest.raises(SharpjaxError, match=cause):
        opened(K, trajectory).kspace(0, 0)
