"""Retrospective studies, and what a first look at a scan reports. Nothing here is solved."""

import nibabel
import numpy as np
import pytest
from helpers import error, fft, head_kspace, ifft, lines, normal, ring_maps, rss
from scan_files import header, readouts, write_mrd, write_plain
from scipy.spatial import KDTree
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from sharpjax import SharpjaxError, problems
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.run import planned
from sharpjax.jobs.scans.study import Reference
from sharpjax.mri.masks import line_mask, poisson_mask
from sharpjax.mri.report import Report

FULL = head_kspace()
VOLUME = np.stack([FULL, 2 * FULL[:, ::-1], 3 * FULL])


def opened(path, **options):
    plan = planned(path, Options(**options), report := Report())[0]
    plan.facts, plan.warnings = report.facts, report.warnings
    return plan


@pytest.fixture
def source(tmp_path):
    def saved(kspace, **options):
        np.save(tmp_path / "y.npy", kspace)
        return opened(tmp_path / "y.npy", **options)

    return saved


@pytest.mark.parametrize("axis", ["rows", "columns"])
def test_the_rate_counts_only_the_lines_that_were_measured(source, axis):
    padded = np.pad(FULL, ((0, 0), (8, 8), (12, 12)))
    opened = source(padded, undersample="uniform", rate=3, undersample_axis=axis)
    kept = opened.scan.kspace().any(0)
    count, total = (kept.any(1).sum(), 48) if axis == "rows" else (kept.any(0).sum(), 40)
    assert kept.sum() == count * 48 * 40 // total < 0.6 * 48 * 40
    assert opened.facts["acceleration"].startswith(f"{total / count:.2f}x, {count} of {total}")


@pytest.mark.parametrize("rate", [1.5, 2.5, 4.75])
def test_a_rate_need_not_be_whole(rate):
    for kind in ("uniform", "random"):
        mask = line_mask(600, rate, kind, centre_fraction=0)
        assert 600 / mask.sum() == pytest.approx(rate, 0.01)
    assert np.ptp(np.diff(np.flatnonzero(line_mask(600, rate, centre_fraction=0)))) == 1
    assert 600 / line_mask(600, rate, "fastmri-equispaced").sum() == pytest.approx(rate, 0.02)


@pytest.mark.parametrize("rate", [2.5, 8])
def test_poisson_discs_have_the_rate_a_centre_and_no_clumps(rate):
    measured = np.pad(np.ones((96, 80), bool), ((0, 0), (8, 8)))
    mask = poisson_mask(measured, rate, seed=3)
    assert mask.sum() == round(96 * 80 / rate) and not (mask & ~measured).any()
    assert mask[42:54, 42:54].all() and mask[24:40, 24:72].mean() > mask[:16, 24:72].mean()
    outer = np.argwhere(mask[:16])
    assert KDTree(outer).query(outer, 2)[0][:, 1].min() > 0.45 * rate**0.5
    assert np.array_equal(mask, poisson_mask(measured, rate, seed=3))
    assert (mask != poisson_mask(measured, rate, seed=4)).any()


@pytest.mark.parametrize(
    "name", ["r.npy", "r.h5", "r.mat", "r.cfl", "r.nii.gz", "part.npy", "k.npy"]
)
def test_a_reference_is_any_result_or_a_full_scan(source, tmp_path, name):
    scan = source(VOLUME).scan
    if name == "k.npy":
        np.save(tmp_path / name, VOLUME)
    else:
        write_plain(tmp_path / name, scan, range(1, 3) if name == "part.npy" else None)
    images, truth, ours = Spool(2, (48, 40)), rss(VOLUME[1:]), rss(VOLUME[1:] * lines(40))
    images[0], images[1] = ours
    reference = Reference(
        scan, source(VOLUME, slices="1:3"), Options(reference=tmp_path / name, combine="rss")
    )
    scores, top = reference.scores(images, Report()), truth.max()
    ssim = [structural_similarity(a, b, data_range=top) for a, b in zip(truth, ours, strict=True)]
    psnr = peak_signal_noise_ratio(truth, ours, data_range=top)
    assert scores == pytest.approx((psnr, np.mean(ssim), error(ours, truth) ** 2), 1e-4)


def test_a_reference_of_another_size_or_scale_is_named(source, tmp_path):
    plan, images = source(FULL), Spool(1, (48, 40))
    options, images[0] = Options(reference=tmp_path / "r.npy"), rss(FULL)
    np.save(options.reference, rss(FULL) / 4)
    with pytest.raises(SharpjaxError, match="4 times as bright"):
        Reference(plan.scan, plan, options).scores(images, Report())
    np.save(options.reference, rss(FULL).T)
    with pytest.raises(SharpjaxError, match=r"\(1, 1, 48, 40\)"):
        Reference(plan.scan, plan, options)


def test_an_undersampled_scan_is_not_its_own_reference(source):
    for mask in (lines(40), lines(48)[:, None], normal(0, (48, 40), "f4") > 0):
        with pytest.raises(SharpjaxError, match="undersampled already"):
            source(FULL * mask, undersample="poisson")


def test_all_zeros_is_an_error_and_an_empty_middle_slice_is_not(source):
    with pytest.raises(SharpjaxError, match="Every sample"):
        source(0 * VOLUME)
    assert "fully sampled" in source(np.stack([FULL, 0 * FULL, 0 * FULL])).facts["acceleration"]


@pytest.mark.parametrize("where", [(24, 20), (9, 31), (0, 0)])
@pytest.mark.parametrize("side", [1, 2])
def test_undersampled_kspace_of_a_tiny_object_is_not_taken_for_images(source, where, side):
    dot = np.roll(np.pad(np.ones((side, side)), ((0, 48 - side), (0, 40 - side))), where, (0, 1))
    for mask in (lines(40, 4, 6), normal(0, (48, 40), "f4") > 0.5):
        kspace = fft(ring_maps((48, 40), 4) * dot) * mask
        assert np.allclose(source(kspace, alternating="none").scan.kspace(), kspace)


def test_masked_coil_images_are_still_noticed(source):
    with pytest.raises(SharpjaxError, match="looks like coil images"):
        source(ifft(FULL) * (rss(FULL) > 0.1))


def test_a_shift_by_half_names_the_option_that_mends_it(source):
    chopped = FULL * lines(40) * (-1) ** np.arange(40)
    with pytest.raises(SharpjaxError, match="`alternating='phase'`"):
        source(chopped)
    assert error(source(chopped, alternating="phase").scan.kspace(), FULL * lines(40)) < 1e-6
    assert error(source(chopped, alternating="none").scan.kspace(), chopped) < 1e-6


def test_spokes_placed_on_a_grid_are_refused(source):
    with pytest.raises(SharpjaxError, match="`trajectory`"):
        source(np.repeat(FULL[..., 20:21], 30, 2))


def test_two_slices_in_one_matrix_are_refused(source):
    with pytest.raises(SharpjaxError, match="several centres"):
        source(np.concatenate([FULL, 0.8 * FULL], 2))


@pytest.mark.parametrize("size", [1, 0.05 / 64])
def test_a_noise_scan_cannot_be_far_from_the_images_own_noise(tmp_path, size):
    content = readouts(size * normal(1, (4, 48, 9)), flags=[19]) + readouts(head_kspace(noise=0.05))
    problem = next(problems(write_mrd(tmp_path / "a.h5", header((48, 40, 1)), content)))
    assert problem.noise == pytest.approx(0.05, 0.15)


@pytest.mark.parametrize("voxel", ["0.5,0.75,3", "0.5x0.75x3", (0.5, 0.75, 3)])
def test_a_voxel_size_reaches_the_nifti_without_coordinates(source, tmp_path, voxel):
    image = nibabel.load(write_plain(tmp_path / "x.nii", source(VOLUME, voxel=voxel).scan))
    assert image.header.get_zooms() == (0.5, 0.75, 3) and image.header["sform_code"] == 0
    with pytest.raises(SharpjaxError, match="millimetres"):
        source(VOLUME, voxel="1,0,3")
