"""Preparation of scans as scanners give them."""

import numpy as np
import pytest
from helpers import (
    error,
    fft,
    head_kspace,
    ifft,
    lines,
    normal,
    psnr,
    read_cfl,
    ring_maps,
    rss,
    tool,
    write_cfl,
)
from scan_files import header, readout, readouts, write_mrd

import sharpjax

FULL, MASK = head_kspace(), lines(40)
Y, TRUTH = FULL * MASK, rss(FULL)


@pytest.fixture
def solve(tmp_path, quick):
    def solve(kspace, **options):
        np.save(tmp_path / "y.npy", kspace)
        for name in {"maps", "mask"} & set(options):
            np.save(tmp_path / f"{name}.npy", options[name])
            options[name] = tmp_path / f"{name}.npy"
        return sharpjax.reconstruct(tmp_path / "y.npy", **quick | options)

    return solve


def test_a_full_scan_comes_back_unchanged(solve):
    assert error(abs(solve(FULL, combine="rss").image), TRUTH) < 1e-5
    assert error(abs(solve(head_kspace(noise=0)).image), rss(head_kspace(noise=0))) < 5e-3


@pytest.mark.parametrize("factor", [1e-8, 1e6])
def test_units_are_kept(solve, factor):
    assert error(solve(Y.astype(complex) * factor).image / factor, solve(Y).image) < 1e-3


def test_the_undersampled_axis_is_found(solve):
    result = solve(Y.swapaxes(1, 2))
    assert "of 40 rows" in result.facts["acceleration"]
    assert error(result.image.T, solve(Y).image) < 1e-4
    assert psnr(result.image.T, TRUTH) > psnr(rss(Y), TRUTH) + 5


def test_a_2d_pattern_is_used(solve):
    y = FULL * ((normal(0, (48, 40), "f4") > 0) | np.outer(lines(48, 99), lines(40, 99)))
    result = solve(y)
    assert "2-D pattern" in result.facts["acceleration"]
    assert psnr(result.image, TRUTH) > psnr(rss(y), TRUTH) + 3


def test_partial_fourier_is_filled_in(solve):
    y = FULL * (np.arange(40) >= 14)
    assert psnr(solve(y, prior="mri", steps=None).image, TRUTH) > psnr(rss(y), TRUTH) + 3


def test_a_peak_far_off_centre_is_followed(solve):
    image = solve(np.roll(Y, 12, 2)).image
    assert error(abs(image), abs(solve(Y).image)) < 0.01


def test_odd_slices_do_not_stop_a_volume(solve):
    dead, noise = Y * np.array([1, 1, 0, 1])[:, None, None], 0.002 * normal(1, Y.shape) * MASK
    images = solve(np.stack([dead, 0 * Y, noise, Y, Y])).image
    assert np.isfinite(images).all()
    assert not images[1].any()
    assert abs(images[2]).max() < 0.1
    assert error(images[4], solve(Y).image) < 1e-3


def test_without_calibration_only_supplied_maps_will_do(solve):
    y, maps = FULL * lines(40, 2, 0), ring_maps((48, 40), 4)
    with pytest.raises(sharpjax.SharpjaxError, match=r"no calibration region.*`maps`"):
        solve(y)
    image = solve(y, maps=maps).image
    assert psnr(image, TRUTH) > psnr(rss(y), TRUTH) + 8
    assert error(abs(solve(y, maps=3j * maps).image), abs(image)) < 0.01


def test_a_supplied_mask_hides_samples(solve):
    assert np.array_equal(solve(FULL, mask=MASK).image, solve(Y).image)


def test_one_coil_and_sixty_four(solve):
    one = head_kspace(coils=1)
    assert error(abs(solve(one[0]).image), rss(one)) < 1e-5
    many = head_kspace(coils=64, noise=0.0005)
    result = solve(many * MASK, coils=4)
    assert "64 to 4 coils, keeping 9" in result.facts["compression"]
    assert psnr(result.image, rss(many)) > psnr(rss(many * MASK), rss(many)) + 3


def test_a_residual_at_odds_with_the_noise_is_a_warning(solve, recwarn):
    solve(Y)
    assert not [w for w in recwarn if "residual" in str(w.message)]
    with pytest.raises(sharpjax.SharpjaxError, match="`maps` do not explain"):
        solve(Y, maps=ring_maps((48, 40), 4)[::-1])
    with pytest.warns(UserWarning, match="far above|disagree"):
        solve(Y + 0.05 * normal(7, Y.shape) * MASK, noise=0.002)
    with pytest.warns(UserWarning, match="far below"):
        solve(Y, noise=0.5)


def test_coil_images_are_noticed(solve):
    with pytest.raises(sharpjax.SharpjaxError, match="domain='image'"):
        solve(ifft(FULL))
    assert error(abs(solve(ifft(FULL), domain="image", combine="rss").image), TRUTH) < 1e-4


def test_a_retrospective_study_scores_the_chosen_slices(solve):
    volume = np.stack([FULL, FULL / 2, FULL / 4, FULL])
    study = {"undersample": "uniform", "rate": 2, "centre_fraction": 0.35, "slices": "1:3"}
    result, linear = solve(volume, combine="rss", **study), solve(volume, **study)
    assert "linear" in linear.facts["reference"] and "root sum" in result.facts["reference"]
    truth = abs(solve(volume[1:3]).image)
    assert linear.scores.psnr == pytest.approx(
        sharpjax.score(linear.image, truth, "fastmri").psnr, 1e-3
    )
    assert result.scores == pytest.approx(
        sharpjax.score(result.image, rss(volume[1:3]), "fastmri"), 1e-4
    )
    assert error(linear.image[0], solve(Y / 2).image) < 1e-3


def test_echoes_share_maps_so_their_phases_compare(tmp_path, quick):
    turn = np.linspace(-1, 1, 48)[:, None] * np.ones(40)
    echoes = np.stack([Y, fft(ifft(FULL) * np.exp(1j * turn)) * MASK], -1).transpose(1, 2, 0, 3)
    first, second = sharpjax.reconstruct(
        write_cfl(tmp_path / "y", echoes[:, :, None, :, None]), **quick
    ).image
    assert np.abs(np.angle(second * first.conj()) - turn)[TRUTH > 0.2].mean() < 0.02


def test_a_noise_scan_whitens_and_oversampling_is_removed(tmp_path, quick):
    gains = np.array([0.002, 0.002, 0.002, 0.05])[:, None, None]
    clean = fft(np.pad(ifft(head_kspace(noise=0)), ((0, 0), (24, 24), (0, 0))))
    y, xml = (clean + gains * normal(0, clean.shape)) * MASK, header((96, 40, 1), (48, 40, 1))
    noise = [readout(gains[:, 0] * normal(seed, (4, 96)), [19]) for seed in range(1, 20)]
    result = sharpjax.reconstruct(write_mrd(tmp_path / "a.h5", xml, noise + readouts(y)), **quick)
    assert result.image.shape == (48, 40)
    sigma = np.sqrt(np.mean(gains**2))
    assert float(result.facts["noise level"].split(",")[0]) == pytest.approx(sigma, 0.05)
    # The image must come from the three quiet coils, not from the loud one.
    ideal = rss(clean)[24:72]
    blind = sharpjax.reconstruct(write_mrd(tmp_path / "b.h5", xml, readouts(y)), **quick).image
    assert error(abs(result.image), ideal) < 0.7 * error(abs(blind), ideal)


def test_a_larger_recon_matrix_means_interpolation(tmp_path, quick):
    xml = header((48, 40, 1), (48, 80, 1), recon_view=(48, 40, 1))
    image = sharpjax.reconstruct(write_mrd(tmp_path / "a.h5", xml, readouts(FULL)), **quick).image
    assert error(abs(image[:, ::2]), TRUTH) < 0.01


@pytest.mark.filterwarnings("error:the lines of k-space disagree")
@pytest.mark.parametrize("flags", ["-r 2 -C", "-a 2 -w 24 -C -n 0.01", "-a 3 -w 24 -n 0.01"])
@pytest.mark.slow
def test_the_ismrmrd_generators_files_need_no_options(tmp_path, flags):
    import h5py

    path = tmp_path / "phantom.h5"
    tool("ismrmrd_generate_cartesian_shepp_logan", "-m", 64, "-o", path, *flags.split())
    with h5py.File(path) as file:
        phantom, maps = (
            file[f"dataset/{name}"][0].view(np.complex64) for name in ("phantom", "csm")
        )
    truth = np.linalg.norm(phantom * maps, axis=0).T
    for frame in sharpjax.reconstruct(path).image:
        assert error(abs(frame)[truth > 0.01], truth[truth > 0.01]) < 0.12


def test_with_barts_maps_we_unfold_as_bart_does(tmp_path, quick):
    full, y, maps, theirs, ours = (tmp_path / name for name in ("full", "y", "m", "theirs", "x"))
    write_cfl(full, FULL.transpose(1, 2, 0)[:, :, None])
    write_cfl(y, (FULL * lines(40, 2, 0)).transpose(1, 2, 0)[:, :, None])
    tool("bart", "ecalib", "-m1", "-c0", full, maps)
    tool("bart", "pics", "-S", "-r", 1e-4, y, maps, theirs)
    sharpjax.reconstruct(y, ours.with_suffix(".cfl"), maps=maps, **quick)
    # The phase is that of the maps, so the complex images compare.
    assert read_cfl(ours).shape == read_cfl(theirs).shape
    assert float(tool("bart", "nrmse", "-s", theirs, ours).split()[-1]) < 0.06
    assert error(abs(read_cfl(ours)), abs(read_cfl(theirs))) < 0.06


def test_a_calibration_scan_may_be_coarse_and_is_not_taken_for_maps(solve, tmp_path):
    y = FULL * lines(40, 2, 0)
    np.save(tmp_path / "low.npy", FULL[:, 12:36, 10:30])
    assert psnr(solve(y, calibration=tmp_path / "low.npy").image, TRUTH) > psnr(rss(y), TRUTH) + 8
    with pytest.raises(sharpjax.SharpjaxError, match=r"k-space, not coil maps.*`calibration`"):
        solve(y, maps=FULL * lines(40, 99))
