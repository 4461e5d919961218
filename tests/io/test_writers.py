"""What other software makes of our outputs, and what a full disk leaves of them."""

import shutil
import subprocess

import ismrmrd
import nibabel
import numpy as np
import pydicom
import pytest
from helpers import error, head_kspace, normal, rss, tool
from PIL import Image, ImageSequence
from scan_files import scan_of, write_plain
from scipy.spatial.transform import Rotation
from twix_files import NAME, blocks, protocol, write_twix

from sharpjax import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.scans.results import WRITERS, write_stack
from sharpjax.io.scans.stack import Stack
from sharpjax.io.spool import Spool

K = 1e-5 * head_kspace((48, 20), 2)
PLAIN = rss(K)[12:36]


def siemens(folder, seed=0, slices=3, echoes=1, repetitions=1):
    """Oblique slices, interleaved, with a gap between them."""
    turn = Rotation.from_rotvec(2 * normal(seed, (3,), "f4"))
    content = []
    for counter, echo, repetition in np.ndindex(slices, echoes, repetitions):
        level = 2 * counter % slices
        position = np.array([5, -9, 30]) + turn.apply([0, 0, 4.5 * level])
        at = {"position": position, "quaternion": turn.as_quat(scalar_first=True)}
        factor = (1 + level + 3 * repetition) / (1 + echo)
        content += blocks(factor * K, Sli=counter, Eco=echo, Rep=repetition, **at)
    return write_twix(folder / "a.dat", (protocol(), content))


def assert_valid(folder):
    if shutil.which("dciodvfy") is None:
        pytest.skip("dciodvfy is not installed")
    for path in sorted(folder.iterdir())[::3]:
        verdict = subprocess.run(["dciodvfy", path], capture_output=True, text=True).stderr
        assert "Error" not in verdict and ("MRImage" in verdict or "SCImage" in verdict), verdict


def assert_placed_alike(folder, scan, slices=None):
    ours = nibabel.load(write_plain(folder / "x.nii", scan, slices))
    assert_valid(write_plain(folder / "x.dcm", scan, slices))
    tool("dcm2niix", "-f", "y", "-o", folder, folder / "x.dcm")
    ours, theirs = map(nibabel.as_closest_canonical, (ours, nibabel.load(folder / "y.nii")))
    assert np.allclose(ours.affine, theirs.affine, atol=0.01)
    assert error(*(image.get_fdata() / image.get_fdata().max() for image in (ours, theirs))) < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_dcm2niix_places_oblique_dicom_as_our_nifti_lies(tmp_path, seed):
    scan = scan_of(siemens(tmp_path, seed, slices=5 if seed else 1, repetitions=1 + seed % 2))
    assert_placed_alike(tmp_path, scan, range(4, -1, -2) if seed == 2 else None)


def test_dcm2niix_places_a_3d_scan_too(tmp_path):
    text = protocol(sKSpace__ucDimension=4, sKSpace__lImagesPerSlab=6)
    at = {"quaternion": Rotation.from_rotvec([0.2, 0.3, 1]).as_quat(scalar_first=True)}
    content = [b for z in range(6) for b in blocks(normal(z, K.shape), Par=z, CenterPar=3, **at)]
    assert_placed_alike(tmp_path, scan_of(write_twix(tmp_path / "a.dat", (text, content))))


def test_each_echo_is_a_series_in_the_inputs_units(tmp_path):
    scan = scan_of(siemens(tmp_path, echoes=2, repetitions=2))
    files = [pydicom.dcmread(p) for p in sorted(write_plain(tmp_path / "x.dcm", scan).iterdir())]
    assert len({(file.SeriesInstanceUID, file.EchoTime) for file in files}) == 2
    assert len({file.SOPInstanceUID for file in files}) == 12
    for file, (echo, repetition, level) in zip(files, np.ndindex(2, 2, 3), strict=True):
        assert (file.EchoTime, file.TemporalPositionIdentifier) == ((3, 7.5)[echo], repetition + 1)
        assert file.ImageType[0] == "DERIVED" and "research" in file.SeriesDescription
        total = file.pixel_array.sum() * file.RealWorldValueMappingSequence[0].RealWorldValueSlope
        assert total == pytest.approx(PLAIN.sum() * (1 + level + 3 * repetition) / (1 + echo), 1e-3)


def test_without_coordinates_dicom_claims_none(tmp_path):
    np.save(tmp_path / "a.npy", np.stack([K, K]))
    folder = write_plain(tmp_path / "x.dcm", scan_of(tmp_path / "a.npy"))
    file = pydicom.dcmread(min(folder.iterdir()))
    assert "ImageOrientationPatient" not in file and "ImagePositionPatient" not in file
    assert error(file.pixel_array / 32767, rss(K) / rss(K).max()) < 1e-3
    assert_valid(folder)


@pytest.mark.parametrize("asked", [False, True])
def test_the_patients_name_is_copied_only_when_asked(tmp_path, asked):
    scan = scan_of(siemens(tmp_path), copy_patient=asked)
    for suffix in WRITERS:
        write_plain(tmp_path / f"x{suffix}", scan)
    files = [*tmp_path.glob("x.*"), *tmp_path.glob("x.dcm/*")]
    named = {p.suffix for p in files if p.is_file() and NAME.encode() in p.read_bytes()}
    assert named == ({".dcm", ".mrd"} if asked else set()) and NAME not in repr(scan)
    assert_valid(tmp_path / "x.dcm")


def test_the_ismrmrd_package_reads_our_images_where_the_nifti_has_them(tmp_path):
    scan = scan_of(siemens(tmp_path, echoes=2))
    affine = nibabel.load(write_plain(tmp_path / "x.nii", scan)).affine
    with ismrmrd.Dataset(write_plain(tmp_path / "x.mrd", scan), mode="r") as dataset:
        space = ismrmrd.xsd.CreateFromDocument(dataset.read_xml_header()).encoding[0].reconSpace
        image = dataset.read_image("image_0", 5)
    assert (space.matrixSize.x, space.fieldOfView_mm.y, image.slice, image.contrast) == (
        24,
        40,
        2,
        1,
    )
    assert error(image.data[0, 0].T, 1.5 * PLAIN) < 1e-5
    spot = np.array(image.position) + 2 * np.array(image.read_dir) + 6 * np.array(image.phase_dir)
    assert np.allclose((affine @ (13, 13, 2, 1))[:3], spot * (-1, -1, 1), atol=1e-3)


def test_a_gif_runs_through_the_frames_with_the_slices_side_by_side(tmp_path):
    path = write_plain(tmp_path / "x.gif", scan_of(siemens(tmp_path, repetitions=2)))
    with Image.open(path) as film:
        first, second = (np.asarray(f.convert("L"), float) for f in ImageSequence.Iterator(film))
    assert first.shape == (48, 40)
    assert error(second[:24, 20:] / 255, PLAIN * 5 / 6 / PLAIN.max()) < 0.1
    assert error(first[:24, 20:], second[:24, 20:] * 2 / 5) < 0.02


@pytest.mark.parametrize("room", [0, 0.3, 0.97])
@pytest.mark.parametrize("suffix", WRITERS)
def test_a_full_disk_is_a_message_and_the_earlier_output_stays(tmp_path, suffix, room):
    resource = pytest.importorskip("resource")
    scan, images = scan_of(siemens(tmp_path)), Spool(3, (24, 20))
    for index in range(3):
        images[index] = normal(index, (24, 20))

    def write():
        with whole_file(tmp_path / f"x{suffix}") as draft:
            write_stack(draft, Stack(images, scan.geometry, range(3)))

    def content():
        return {p: p.read_bytes() for p in tmp_path.rglob("*") if p.is_file()}

    write()
    before, limits = content(), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = max(len(data) for path, data in before.items() if path.name != "a.dat")
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * size), limits[1]))
    try:
        with pytest.raises(SharpjaxError, match=r"Cannot write .* free space"):
            write()
        with pytest.raises(SharpjaxError, match="free some space"):
            Spool(9, (99, 99), tmp_path)[8] = np.ones((99, 99))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert content() == before
