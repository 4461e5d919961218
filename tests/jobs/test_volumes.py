"""3-D scans, on a grid and off it."""

import jax
import nibabel
import numpy as np
import pytest
from helpers import error, fft, lines, normal, ring_maps
from scan_files import header, readouts, write_mrd
from scipy import ndimage
from trajectories import ball, fourier_matrix, spiral, spokes

import sharpjax
from sharpjax.mri import plan

N, SPACE = 16, (-3, -2, -1)
AXES = {"axes": "coil,readout,phase,partition"}
U, V, W = np.mgrid[-1 : 1 : N * 1j, -1 : 1 : N * 1j, -1 : 1 : N * 1j]
BODY = ndimage.gaussian_filter((U**2 + V**2 + 1.3 * W**2 < 0.6) * (1.0 + (U > 0.2) * (V > 0)), 0.7)
MAPS = ring_maps((N, N), 4)[:, None] * np.exp(0.5j * np.arange(4)[:, None, None, None] * U)
COILS = MAPS * BODY * np.exp(1j * U)
MASK = lines(N, 2, 12) & lines(N, 2, 12)[:, None]
Y = np.complex64(fft(COILS, SPACE) + 0.002 * normal(0, COILS.shape)) * MASK


def test_maps_are_smooth_from_plane_to_plane():
    (problem,) = sharpjax.problems(Y, sets=1, **AXES)
    maps = problem.A.own.maps[:, 0]
    steps = np.sum(maps[1:] * maps[:-1].conj(), 1)[BODY[1:] > 0.5]
    assert len(problem.A.planes) == 3 and abs(steps - 1).max() < 0.3


@pytest.mark.parametrize(("voxel", "planes"), [("1,1,1.5", 3), ("1,1,4", 1), ("4,1,1", 0)])
def test_thick_voxels_limit_the_orientations(voxel, planes):
    assert len(next(sharpjax.problems(Y, voxel=voxel, **AXES)).A.planes) == planes


def test_slices_are_no_volume():
    assert len(list(sharpjax.problems(fft(COILS).swapaxes(0, 1) * MASK))) == N


@pytest.mark.parametrize("solver", [sharpjax.FastShaRP(6), sharpjax.ShaRP(6)])
def test_a_prior_for_planes_is_shown_planes_and_stays_pure(solver):
    shapes = set()

    def blur(x, sigma):
        shapes.add(x.shape)
        return 0.9 * x + 0.05 * (jax.numpy.roll(x, 1, 0) + jax.numpy.roll(x, -1, 0))

    A, x = sharpjax.MRI(MASK[None, :6, :5], normal(0, (2, 4, 6, 5))), normal(1, (4, 6, 5))

    def loss(y):
        x = sharpjax.solve(
            y, A, sharpjax.denoiser_prior(blur), jax.random.key(0), solver=solver, noise=0.1
        )
        return abs(x).sum()

    slopes = jax.jit(jax.vmap(jax.grad(loss)))(np.stack([A(x), 2 * A(x)]))
    assert shapes == {(6, 5), (4, 5), (4, 6)}
    assert np.isfinite(slopes).all() and slopes.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_volume_comes_back_in_slabs_with_its_error_map_and_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "JOINED_SAMPLES", 1)
    monkeypatch.setattr(plan, "LEAST_JOINED", 12)
    head = {
        "read_dir": (0, 0, 1),
        "phase_dir": (1, 0, 0),
        "slice_dir": (0, 1, 0),
        "position": (5, 6, 7),
    }
    content = [
        one for z in range(N) for one in readouts(Y[..., z], head=head, kspace_encode_step_2=z)
    ]
    path = write_mrd(tmp_path / "a.h5", header((N, N, N)), content)
    assert len(list(sharpjax.problems(path))) == 2
    result = sharpjax.reconstruct(
        path, tmp_path / "x.nii", error_map=tmp_path / "e.npy", report=tmp_path / "r.html"
    )
    assert error(abs(result.image), BODY) < 0.03 and np.load(tmp_path / "e.npy").shape == BODY.shape
    affine = nibabel.load(tmp_path / "x.nii").affine
    assert np.allclose(affine @ [8, 8, 8, 1], [-5, -6, 7, 1]) and np.allclose(
        affine[:3, 2], [0, 0, 1]
    )


def turning_stack():
    planes = [spokes(14 * N, 2 * N)[n::N] for n in range(N)]
    return np.concatenate(
        [
            np.pad(p, ((0, 0), (0, 0), (0, 1)), constant_values=n / N - 0.5)
            for n, p in enumerate(planes)
        ]
    )


def cones():
    arms, tilts = spiral(12, 40, 1.5), np.linspace(-1.45, 1.45, 19)
    radius = np.linalg.norm(arms, axis=-1, keepdims=True)
    return np.concatenate([np.dstack([arms * np.cos(t), radius * np.sin(t)]) for t in tilts])


@pytest.mark.parametrize(
    "points",
    [
        ball(250, 2 * N),
        *(
            pytest.param(p, marks=pytest.mark.slow)
            for p in (
                np.concatenate([ball(250, 2 * N)[:, N:], -ball(250, 2 * N)[:, N:]]),
                turning_stack(),
                cones(),
            )
        ),
    ],
)
def test_3d_trajectories_need_no_help(points):
    y = COILS.reshape(4, -1) @ fourier_matrix(points, BODY.shape).T
    (problem,) = sharpjax.problems(y.reshape(4, *points.shape[:2]), trajectory=N * points)
    A = problem.A.widen(problem.y)
    x = jax.jit(lambda A, y: A.data_step(A.adjoint(y), y, 1e-3, 15))(A, problem.y)
    assert error(abs(problem.finish(x)), BODY) < 0.06


def test_a_field_map_sharpens_a_spiral():
    points, image, maps = spiral(4, 400, 4), ndimage.zoom(BODY[8], 1.5), ring_maps((24, 24), 3)
    field = np.float32(60 * np.mgrid[-1:1:24j, -1:1:24j].sum(0))
    turn = np.exp(-2j * np.pi * np.outer(np.tile(2e-5 * np.arange(400), 4), field))
    y = ((maps * image).reshape(3, -1) @ (fourier_matrix(points, (24, 24)) * turn).T).reshape(
        3, 4, 400
    )

    def missed(**options):
        problem = next(
            sharpjax.problems(y, trajectory=24 * points, matrix=24, maps=maps, **options)
        )
        solve = jax.jit(lambda A, y: A.widen(y).data_step(A.adjoint(y), y, 1e-3, 15))
        return error(abs(problem.finish(solve(problem.A, problem.y))), image)

    assert missed(field_map=field, dwell=20) < min(0.03, missed() / 3)


def test_a_job_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(plan, "memory", lambda: 1000)
    with pytest.raises(sharpjax.SharpjaxError, match=r"needs about .* GB.* Lower `coils`"):
        sharpjax.reconstruct(Y, **AXES)
