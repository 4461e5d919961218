"""Under default settings: no wrong image, no lost file, and no folder's name."""

import json
import os
import shutil
from pathlib import Path

import ismrmrd
import jax
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from helpers import error, fft, head_kspace, ifft, lines, normal, ring_maps, rss, sharpjax_command
from PIL import Image
from scan_files import header, readout, readouts, write_mrd
from trajectories import fourier_sum, spokes
from twix_files import NAME, blocks, protocol, write_twix

import sharpjax
from sharpjax import SharpjaxError
from sharpjax.io.pictures.files import read_picture

FULL, MASK = head_kspace(noise=0), lines(40)
XML = header((48, 40, 1))
AXIAL = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    np.save("in/a.npy", FULL)


def content(path):
    return Path(path).read_bytes()


def refused(*words):
    done = sharpjax_command(*words)
    return done.exit_code == 1 and done.output


@pytest.mark.parametrize(
    ("output", "theirs"),
    [
        ("x.cfl", "x.hdr"),
        ("x.nii", "x.json"),
        ("x.nii", "x.nii.json"),
        ("x.nii", "x_ph.nii"),
        ("x.dcm", "x.dcm/1.dcm"),
    ],
)
def test_a_file_that_was_not_named_is_kept(tmp_path, output, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("{}")
    assert "no record" in refused("mri", "in/a.npy", "-o", output, "--phase")
    assert content(theirs) == b"{}"
    (tmp_path / theirs).unlink()
    assert not any(refused("mri", "in/a.npy", "-o", output, "--phase") for _ in range(2))


def test_a_folder_run_keeps_what_it_did_not_make_and_goes_by_content(tmp_path):
    Path("out").mkdir()
    raw = content(write_mrd(tmp_path / "out" / "a.h5", XML, readouts(FULL)))
    assert refused("mri", "in", "-o", "out") and content("out/a.h5") == raw
    Path("out/a.h5").unlink()
    done = []
    for factor, release in ((1, None), (1, None), (2, None), (2, "0.0.1")):
        np.save("in/a.npy", np.complex64(factor * FULL))
        os.utime("in/a.npy", (1e9, 1e9))
        if release:
            record = json.loads(content("out/a.h5.json")) | {"sharpjax": release}
            (tmp_path / "out" / "a.h5.json").write_text(json.dumps(record))
        done.append("already done" in sharpjax_command("mri", "in", "-o", "out").output)
    assert done == [False, True, False, False]


def test_nothing_is_written_inside_a_dicom_folder():
    Path("x.dcm").mkdir()
    assert "replaced whole" in refused(
        "mri", "in/a.npy", "-o", "x.dcm", "--save-maps", "x.dcm/m.npy"
    )


def test_results_whose_names_would_collide_get_their_own():
    for name in ("a.npz", "a.npy.npy", "a.npz.npy"):
        shutil.copy("in/a.npy", f"in/{name}")
    sharpjax_command("mri", "in", "-o", "out")
    assert len(list(Path("out").glob("*.h5"))) == 4


def test_no_folder_is_named(quick):
    Path("in").rename("PRIVATE")
    shutil.copytree(quick["prior"], "PRIVATE/prior")
    np.save("PRIVATE/prior/mask.npy", np.ones(40))
    np.save("PRIVATE/b.npy", FULL[..., :30])
    words = ("--mask", "PRIVATE/prior/mask.npy", "--prior", "PRIVATE/prior", "--report", "r.html")
    assert "PRIVATE" in refused("mri", "PRIVATE", "-o", "out", *words)
    assert b"mask.npy" in content("r.html")
    assert b"PRIVATE" not in content("r.html") + content("out/a.h5.json")


@pytest.mark.parametrize("name", ["a`mask`.npy", os.fsdecode(b"caf\xe9.npy")])
def test_odd_names_work(name):
    Path("in/a.npy").rename(name)
    assert not refused("mri", name, "-o", f"x{name}", "--report", "r.html")
    assert "--mask" not in sharpjax_command("mri", name, "-o", f"x{name}").output


def test_absurd_steps_are_refused_at_once():
    assert sharpjax_command("mri", "in/a.npy", "-o", "x.npy", steps=10**9).exit_code == 2


def test_the_phase_is_kept_in_every_format():
    x = sharpjax.reconstruct("in/a.npy", "x.nii", phase=True).image
    assert (
        error(
            nibabel.load("x.nii").get_fdata() * np.exp(1j * nibabel.load("x_ph.nii").get_fdata()),
            x[..., None],
        )
        < 1e-5
    )
    sharpjax.reconstruct("in/a.npy", "x.dcm", phase=True)
    assert len({pydicom.dcmread(p).SeriesInstanceUID for p in Path("x.dcm").iterdir()}) == 2


def test_t2_of_a_full_scan_is_unbiased():
    decay = np.exp(-np.arange(8) / 3)
    y = FULL * decay[:, None, None, None] + 0.02 * normal(0, (8, *FULL.shape))
    x, body = sharpjax.reconstruct(y, axes="echo,coil,readout,phase").image, rss(FULL) > 0.2
    assert (
        abs(
            (x * np.exp(-1j * np.angle(x[0])))[:, body].mean(1).real / rss(FULL)[body].mean()
            - decay
        ).max()
        < 0.01
    )


def test_rounding_error_counts_as_unmeasured():
    problem = next(sharpjax.problems(FULL * MASK + 1e-9 * normal(0, FULL.shape)))
    assert np.array_equal(problem.A.mask, MASK)


def test_a_column_of_text_runs_along_phase():
    np.savetxt("mask.txt", lines(48))
    problem = next(sharpjax.problems(head_kspace((48, 48)), mask="mask.txt"))
    assert (
        error(
            problem.finish(problem.A.adjoint(problem.y)),
            next(sharpjax.problems(head_kspace((48, 48)) * lines(48))).finish(
                problem.A.adjoint(problem.y)
            ),
        )
        < 1e-5
    )


def test_an_empty_frame_stays_empty_and_is_named(quick):
    y = FULL * np.stack([np.roll(MASK, n) for n in range(4)])[:, None, None]
    y[2] = 0
    with pytest.warns(UserWarning, match="left empty: 2"):
        x = sharpjax.reconstruct(y, axes="time,coil,readout,phase", **quick).image
    assert not x[2].any() and x[1].any()


@pytest.mark.parametrize(
    ("y", "mask", "words"),
    [
        (FULL * MASK, np.ones(40, bool), "zero at"),
        (FULL * lines(48)[:, None], MASK, "zero at"),
        (FULL * MASK, np.uint8(255 * MASK), "255"),
        (np.fft.ifftshift(FULL, (1, 2)), np.ones(40, bool), "not centred"),
    ],
)
def test_solve_names_arrays_that_contradict_each_other(mri_prior, y, mask, words):
    with pytest.raises(SharpjaxError, match=words):
        sharpjax.solve(y, sharpjax.MRI(mask, ring_maps((48, 40), 4)), mri_prior, jax.random.key(0))


def test_flag_29_marks_image_lines_and_the_table_moves_the_image(tmp_path):
    table = "<relativeTablePosition><x>0</x><y>0</y><z>-90</z></relativeTablePosition>"
    table = f"<measurementInformation>{table}</measurementInformation><encoding>"
    xml = header((48, 40, 1), vendor="SIEMENS")
    own = [readout(FULL[..., j], [29] * (abs(j - 20) > 6), AXIAL, line=j) for j in range(40)]
    still, moved = (
        sharpjax.read(write_mrd(tmp_path / f"{n}.h5", text, own))
        for n, text in enumerate((xml, xml.replace("<encoding>", table)))
    )
    assert np.array_equal(moved.kspace(), FULL)
    assert abs(moved.geometry.affine - still.geometry.affine)[2, 3] == pytest.approx(90)


@pytest.mark.parametrize(
    ("units", "recon"),
    [
        ((1, 1), (48, 32, 1)),
        ((48, 32), (48, 32, 1)),
        ((1000 / 3,) * 2, (48, 32, 1)),
        ((1, 1), (96, 64, 1)),
    ],
)
def test_a_radial_disc_has_its_true_size(tmp_path, units, recon):
    disc, points = np.hypot(*np.ogrid[-24:24, -16:16]) < 10, spokes(60, 96)
    y = fourier_sum(ring_maps((48, 32), 3) * disc, points)
    own = [
        ismrmrd.Acquisition.from_array(y[:, s], np.float32(points[s] * units)) for s in range(60)
    ]
    scan = sharpjax.read(
        write_mrd(
            tmp_path / "a.h5",
            header((48, 32, 1), recon, (144, 96, 3), (144, 96, 3), trajectory="radial"),
            own,
        )
    )
    problem = next(sharpjax.problems(scan))
    inside = abs(problem.finish(problem.A.adjoint(problem.y))) > 0.5
    widths = np.array([inside.any(1).sum(), inside.any(0).sum()]) * scan.geometry.voxel[:2]
    assert np.allclose(widths, 58, atol=4)


def test_a_siemens_file_without_its_end_mark_is_read(tmp_path):
    k = fft(np.pad(ifft(head_kspace((24, 20), 3)), ((0, 0), (12, 12), (0, 0)))).astype("c8")
    whole = write_twix(tmp_path / "a.dat", (protocol(), blocks(k)), later=False).read_bytes()
    (tmp_path / "a.dat").write_bytes(whole.rstrip(b"\0")[: 10240 + 60 * (128 + 8 * 48)])
    scan = sharpjax.read(tmp_path / "a.dat")
    assert (
        np.array_equal(scan.kspace(), k)
        and "no end mark" in scan.notes[0]
        and NAME not in repr(scan)
    )


def test_signed_and_jpeg_tiffs_are_the_same_picture_as_elsewhere(tmp_path):
    grey = np.uint8(200 * rss(FULL))
    tifffile.imwrite("a.tif", np.int8(grey.astype(int) - 128))
    assert np.array_equal(read_picture(tmp_path / "a.tif").pixels[..., 0], grey)
    Image.fromarray(grey).save("b.tif", compression="jpeg", quality=40)
    Image.fromarray(grey).save("b.jpg", quality=40)
    ours, theirs = (read_picture(tmp_path / name).compression for name in ("b.tif", "b.jpg"))
    assert np.array_equal(ours.steps, theirs.steps)


def test_a_folder_of_pictures_keeps_a_strangers_picture():
    Path("out").mkdir()
    for path in ("in/a.png", "out/a.png"):
        Image.new("RGB", (16, 16)).save(path)
    assert "no record" in refused("upscale", "in", "-o", "out")
