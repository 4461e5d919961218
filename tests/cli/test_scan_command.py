"""`sharpjax mri` and `sharpjax info`: outputs, folders and refusals."""

import json
import subprocess
import sys

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
from helpers import (
    error,
    fft,
    head_kspace,
    launch,
    lines,
    read_cfl,
    rss,
    sharpjax_command,
    write_cfl,
)
from PIL import Image
from scan_files import header, readouts, write_mrd

import sharpjax

FULL = head_kspace(noise=0)
VOLUME = np.stack([FULL, 2 * FULL, 3 * FULL])
READERS = {
    "x.npy": np.load,
    "x.cfl": lambda p: read_cfl(p).squeeze().transpose(2, 0, 1),
    "x.mat": lambda p: scipy.io.loadmat(p)["reconstruction"].transpose(2, 0, 1),
    "x.h5": lambda p: h5py.File(p)["reconstruction"][()],
    "x.nii": lambda p: nibabel.load(p).get_fdata().transpose(2, 0, 1),
    "x.nii.gz": lambda p: nibabel.load(p).get_fdata().transpose(2, 0, 1),
}


@pytest.fixture
def scan(tmp_path):
    np.save(tmp_path / "y.npy", VOLUME)
    return tmp_path / "y.npy"


@pytest.mark.parametrize("name", READERS)
def test_outputs_are_in_the_inputs_units_with_a_record(scan, name, quick):
    assert sharpjax_command("mri", scan, "-o", scan.with_name(name), **quick).exit_code == 0
    assert error(abs(READERS[name](scan.with_name(name))), rss(VOLUME)) < 5e-3
    record = json.loads(scan.with_name(name + ".json").read_text())
    assert (record["format"], record["sharpjax"]) == (1, sharpjax.__version__)
    assert (record["settings"]["steps"], record["prior"]["name"]) == (6, "prior")


def test_a_png_is_a_contact_sheet_and_the_findings_are_printed(scan, quick):
    np.save(scan, VOLUME * lines(40))
    said = sharpjax_command("mri", scan, "-o", scan.with_name("x.png"), **quick).output
    assert Image.open(scan.with_name("x.png")).size == (80, 96)
    facts = sharpjax_command("info", scan).output
    assert said.startswith(facts)
    assert all(
        words in facts for words in ("48 x 40, 3 slices", "coils:        4", "1.5x", "noise")
    )


def test_a_3d_cfl_keeps_its_dimensions(tmp_path, quick):
    volume = np.stack([(1 + i) * FULL for i in range(4)])
    source = write_cfl(tmp_path / "y", fft(volume, (0,)).transpose(0, 2, 3, 1))
    sharpjax_command("mri", source, "-o", tmp_path / "x.cfl", **quick)
    assert read_cfl(tmp_path / "x").shape == (4, 48, 40, *[1] * 13)
    assert error(abs(read_cfl(tmp_path / "x").squeeze()), rss(volume)) < 5e-3


def test_nifti_has_the_scanners_geometry_and_no_patient_name(tmp_path, quick):
    axes = {"read_dir": (0, 1, 0), "phase_dir": (1, 0, 0), "slice_dir": (0, 0, 1)}
    acquisitions = []
    for counter, level in enumerate((0, 2, 1)):
        head = axes | {"position": (10, 20, 30 + 5 * level)}
        acquisitions += readouts(VOLUME[level], head=head, slice=counter)
    xml = header((48, 40, 1), view=(96, 120, 4), recon_view=(96, 120, 4))
    source = write_mrd(tmp_path / "y.h5", xml, acquisitions)
    said = sharpjax_command("mri", source, "-o", tmp_path / "x.nii", slices="1:", **quick).output
    image = nibabel.load(tmp_path / "x.nii")
    assert error(image.get_fdata().transpose(2, 0, 1), rss(VOLUME[1:])) < 5e-3
    for affine, code in (image.get_qform(coded=True), image.get_sform(coded=True)):
        assert code == 1
        assert np.allclose(affine @ (24, 20, 0, 1), (-10, -20, 35, 1), atol=1e-3)
        assert np.allclose(affine @ (25, 21, 1, 1), (-13, -22, 40, 1), atol=1e-3)
    assert "PRIVATE" not in said + (tmp_path / "x.nii.json").read_text()


def test_a_folder_finishes_its_good_files_and_continues(tmp_path, quick):
    (source := tmp_path / "scans").mkdir()
    for name in "ab":
        np.save(source / f"{name}.npy", VOLUME)
    (source / "aa.npy").write_bytes((source / "a.npy").read_bytes()[:999])
    (source / "notes.txt").write_text("hello")
    command = ("mri", source, "-o", output := tmp_path / "out")
    first = sharpjax_command(*command, **quick)
    assert first.exit_code == 1
    assert "1 of 3 files failed: aa.npy" in first.output
    assert sorted(p.name for p in output.iterdir()) == ["a.h5", "a.h5.json", "b.h5", "b.h5.json"]
    (output / "b.h5").unlink()
    second = sharpjax_command(*command, **quick).output
    assert ("a.npy: already done" in second, second.count("wrote")) == (True, 1)
    assert sharpjax_command(*command, strength=2, **quick).output.count("wrote") == 2


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        (VOLUME, "missing.npy -o x.npy", "no file missing.npy"),
        (VOLUME, "y.npy -o y.npy", "also an input"),
        (VOLUME, "y.npy -o x.jpg", ".png, .cfl"),
        (VOLUME, "y.npy -o nowhere/x.npy", "no folder nowhere"),
        (VOLUME, "y.npy -o x.npy --slices 7", "within 0:3"),
        (VOLUME, "y.npy -o x.npy --prior nothing", "no prior"),
        (
            VOLUME,
            "y.npy -o x.npy --undersample uniform --centre-fraction 0.5",
            "0.5 does not fit a rate of 4",
        ),
        (VOLUME[0, 0, 0], "y.npy -o x.npy", "two axes"),
        (VOLUME.real, "y.npy -o x.npy", "k-space is complex"),
        (
            VOLUME * np.array([1, 1, np.nan])[:, None, None, None],
            "y.npy -o x.npy --slices 2",
            "NaN",
        ),
    ],
)
def test_refusals_name_the_cause_and_leave_nothing(scan, monkeypatch, content, words, message):
    monkeypatch.chdir(scan.parent)
    np.save(scan, content)
    result = sharpjax_command("mri", *words.split())
    assert result.exit_code == 1
    assert message in result.output
    assert list(scan.parent.iterdir()) == [scan]


def test_a_diverged_solve_leaves_nothing(scan, quick, tmp_path_factory):
    import shutil

    prior = shutil.copytree(quick["prior"], tmp_path_factory.mktemp("wild") / "prior")
    description = json.loads((prior / "prior.json").read_text())
    description["defaults"]["sharp"] = {"step_size": 100}
    (prior / "prior.json").write_text(json.dumps(description))
    result = sharpjax_command(
        "mri",
        scan,
        "-o",
        scan.with_name("x.npy"),
        prior=prior,
        solver="sharp",
        steps=20,
        undersample="uniform",
        rate=2,
        centre_fraction=0.35,
    )
    assert (result.exit_code, "diverged" in result.output) == (1, True)
    assert list(scan.parent.iterdir()) == [scan]


def test_a_kill_while_writing_keeps_the_old_output(tmp_path):
    (output := tmp_path / "x.npy").write_text("old")
    code = f"""if True:
        import os, pathlib, signal
        from sharpjax.io.atomic import whole_file
        with whole_file(pathlib.Path({str(output)!r})) as draft:
            draft.write_text("half")
            os.kill(os.getpid(), signal.SIGKILL)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == -9
    assert output.read_text() == "old"
    assert [p.name for p in tmp_path.iterdir() if not p.name.startswith(".")] == ["x.npy"]


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_a_bad_cache_is_harmless(scan, quick, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(scan.parent / "cache"))
    programs, output = scan.parent / "cache" / "sharpjax" / "programs", scan.with_name("x.npy")

    def run(rate):
        np.save(scan, VOLUME * lines(40, rate))
        assert launch("mri", scan, "-o", output, "--prior", quick["prior"]).wait(200) == 0
        return {path: path.stat().st_mtime_ns for path in programs.glob("*-cache")}

    compiled = run(2)
    assert any("solve" in path.name for path in compiled)
    assert run(3) == compiled
    image = np.load(output)
    for path in compiled:
        path.write_bytes(path.read_bytes()[:99])
    run(3)
    assert np.array_equal(np.load(output), image)
    monkeypatch.setenv("XDG_CACHE_HOME", str(scan))
    run(2)


def test_quality_is_a_choice_of_options_that_flags_override(scan):
    np.save(scan, head_kspace(coils=10) * lines(40, 3))
    fast = sharpjax.reconstruct(scan, quality="fast", steps=8)
    assert fast.facts["compression"].startswith("10 to 8 coils")
    spelt_out = sharpjax.reconstruct(scan, steps=8, coils=8)
    assert np.array_equal(fast.image, spelt_out.image)
    with pytest.raises(sharpjax.SharpjaxError, match="fast or default or best"):
        sharpjax.reconstruct(scan, quality="high")


def test_a_folder_of_siemens_files_becomes_dicom_and_continues(tmp_path, quick):
    from twix_files import NAME, blocks, protocol, write_twix

    (source := tmp_path / "scans").mkdir()
    write_twix(source / "a.dat", (protocol(48, 40, flReadoutOSFactor=1), blocks(FULL)))
    command = ("mri", source, "-o", tmp_path / "out", "--format", "dcm")
    said = sharpjax_command(*command, **quick).output
    assert [p.name for p in (tmp_path / "out" / "a.dcm").iterdir()] == ["series001-000001.dcm"]
    assert NAME not in said + (tmp_path / "out" / "a.dcm.json").read_text()
    assert "already done" in sharpjax_command(*command, **quick).output
    said = sharpjax_command(*command, "--copy-patient", **quick).output
    assert NAME.encode() in next((tmp_path / "out" / "a.dcm").iterdir()).read_bytes()
    assert NAME not in said + (tmp_path / "out" / "a.dcm.json").read_text()
