import ismrmrd
import numpy as np
import pytest
from helpers import (
    error,
    fft,
    head_kspace,
    ifft,
    lines,
    normal,
    read_cfl,
    sharpjax_command,
    write_cfl,
)
from scan_files import header, write_mrd
from trajectories import fourier_sum, spokes

import sharpjax

SIDE, FRAMES = 48, 6
COILS = ifft(head_kspace((SIDE, SIDE)))
T = spokes(24, 2 * SIDE)
Y = fourier_sum(COILS, T)
MOVIE = np.repeat(COILS[None], FRAMES, 0)
MOVIE[..., 18:30, 20:28] *= 1 + 0.5 * np.sin(np.pi * np.arange(FRAMES) / 3).reshape(-1, 1, 1, 1)
INTERLEAVED = ((np.arange(SIDE) + np.arange(FRAMES)[:, None]) % 3 == 0)[:, None, None]
TIME = {"axes": "time,coil,readout,phase"}


def saved(path, array):
    np.save(path, array.astype(np.complex64 if np.iscomplexobj(array) else np.float32))
    return path


def prepared(path, **settings):
    return list(sharpjax.problems(path, **settings))


def test_spokes_give_the_image_from_barts_files_and_from_ismrmrd(tmp_path):
    write_cfl(tmp_path / "y", Y.T[None])
    write_cfl(tmp_path / "t", np.pad(SIDE * T, ((0, 0), (0, 0), (0, 1))).T)
    words = ("mri", tmp_path / "y.cfl", "-o", tmp_path / "x.cfl")
    said = sharpjax_command(*words, trajectory=tmp_path / "t.cfl", steps=6).output
    assert "cycles per field of view" in said
    assert "the residual is far" not in said
    image = read_cfl(tmp_path / "x").squeeze()
    assert error(abs(image), np.linalg.norm(COILS, axis=0)) < 0.08
    records = [ismrmrd.Acquisition.from_array(Y[:, s], T[s]) for s in range(len(T))]
    xml = header((2 * SIDE, len(T), 1), (SIDE, SIDE, 1), trajectory="radial")
    again = sharpjax.reconstruct(write_mrd(tmp_path / "a.h5", xml, records), steps=6).image
    assert error(again, image) < 1e-2


@pytest.mark.filterwarnings("ignore")
def test_a_cine_without_calibration_lines_comes_back_moving(tmp_path):
    path, truth = saved(tmp_path / "y.npy", fft(MOVIE) * INTERLEAVED), np.linalg.norm(MOVIE, axis=1)
    movie = abs(sharpjax.reconstruct(path, steps=8, **TIME).image)
    assert error(movie, truth) < 0.08
    assert error(movie - movie.mean(0), truth - truth.mean(0)) < 0.6
    assert len(prepared(path, coupling=False, **TIME)) == FRAMES


def test_full_and_unrelated_frames_stay_apart(tmp_path):
    assert len(prepared(fft(MOVIE), **TIME)) == FRAMES
    assert len(prepared(fft(MOVIE) * INTERLEAVED, **TIME)) == 1
    unrelated = fft(COILS / np.linalg.norm(COILS, axis=0) * normal(0, (FRAMES, 1, SIDE, SIDE)))
    unrelated /= 1 + np.hypot(*np.ogrid[-24:24, -24:24])
    path = saved(tmp_path / "y.npy", unrelated * (INTERLEAVED | lines(SIDE, SIDE, 12)))
    assert len(prepared(path, sets=1, **TIME)) == FRAMES


@pytest.mark.slow
def test_a_continuous_radial_scan_is_cut_into_coupled_frames(tmp_path):
    trajectory = spokes(8 * FRAMES, 2 * SIDE)
    parts = map(fourier_sum, MOVIE, np.split(trajectory, FRAMES))
    path = saved(tmp_path / "y.npy", np.concatenate(list(parts), 1))
    given = {"trajectory": saved(tmp_path / "t.npy", trajectory), "matrix": SIDE, "frame_spokes": 8}
    movie, truth = (
        abs(sharpjax.reconstruct(path, steps=6, **given).image),
        np.linalg.norm(MOVIE, axis=1),
    )
    assert error(movie, truth) < 0.1
    assert error(movie - movie.mean(0), truth - truth.mean(0)) < 0.7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["radial", "cine", "radial cine"])
def test_trajectories_and_series_get_an_error_map_a_report_maps_and_a_residual(tmp_path, kind):
    frames, trajectory = (MOVIE if "cine" in kind else COILS[None]), spokes(8 * FRAMES, 2 * SIDE)
    if kind == "cine":
        y, given = fft(MOVIE) * INTERLEAVED, TIME
    else:
        shots = np.split(trajectory, FRAMES)[: len(frames)]
        y = np.concatenate(list(map(fourier_sum, frames, shots)), 1)
        given = {"trajectory": saved(tmp_path / "t.npy", np.concatenate(shots)), "matrix": SIDE}
        given |= {"frame_spokes": 8} if "cine" in kind else {}
    files = {name: tmp_path / f"{name}.npy" for name in ("error_map", "save_maps", "save_residual")}
    path, page = saved(tmp_path / "y.npy", y), tmp_path / "x.html"
    result = sharpjax.reconstruct(path, steps=6, report=page, **given, **files)
    wrong, expected = (
        abs(result.image) - np.linalg.norm(frames, axis=1),
        np.load(files["error_map"]),
    )
    assert expected.shape == result.image.shape
    assert 0.4 < np.linalg.norm(wrong) / np.linalg.norm(expected) < 2.5
    assert 0 < np.linalg.norm(np.load(files["save_residual"])) < 0.1 * np.linalg.norm(y)
    assert np.load(files["save_maps"]).shape[-3:] == COILS.shape
    assert "predicted PSNR" in page.read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_long_series_is_solved_in_windows_without_seams(tmp_path):
    movie, masks = np.tile(MOVIE, (50, 1, 1, 1)), np.tile(INTERLEAVED, (50, 1, 1, 1))
    result = sharpjax.reconstruct(saved(tmp_path / "y.npy", fft(movie) * masks), steps=4, **TIME)
    assert "together" in result.facts["coupling"]
    assert max(map(error, abs(result.image), np.linalg.norm(movie, axis=1))) < 0.1


def test_options_of_the_other_sampling_are_refused(tmp_path):
    path, trajectory = saved(tmp_path / "y.npy", Y), saved(tmp_path / "t.npy", T)
    with pytest.raises(sharpjax.SharpjaxError, match="is for scans on a Cartesian grid"):
        sharpjax.reconstruct(path, trajectory=trajectory, undersample="uniform")
    with pytest.raises(sharpjax.SharpjaxError, match="is for scans on a `trajectory`"):
        sharpjax.reconstruct(saved(tmp_path / "grid.npy", fft(COILS)), matrix=SIDE)
    with pytest.raises(sharpjax.SharpjaxError, match="also an input"):
        sharpjax.reconstruct(path, trajectory, trajectory=trajectory)
