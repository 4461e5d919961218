"""Siemens raw files: what is read, where it lies, and what damage does."""

import tracemalloc

import nibabel
import numpy as np
import pydicom
import pytest
import twixtools
from helpers import error, fft, head_kspace, ifft, lines, normal, rss
from scan_files import header, readouts, scan_of, write_mrd, write_plain
from scipy.spatial.transform import Rotation
from twix_files import NAME, blocks, protocol, write_twix

from sharpjax import SharpjaxError

K = fft(np.pad(ifft(head_kspace((24, 20), 3)), ((0, 0), (12, 12), (0, 0)))).astype("c8")
TURN = Rotation.from_rotvec([0.4, -0.7, 1.1])
QUATERNION, (PHASE, READ, NORMAL) = TURN.as_quat(scalar_first=True), TURN.as_matrix().T
QUIETLY = {"verbose": False, "parse_pmu": False, "parse_geometry": False}
CENTRE = np.array([11.0, -23.0, 40.0])


@pytest.mark.parametrize("later", [False, True])
def test_both_layouts_agree_with_twixtools(tmp_path, later):
    path = write_twix(tmp_path / "a.raw", (protocol(), blocks(K * lines(20, 2, 8))), later=later)
    scan, theirs = scan_of(path), twixtools.read_twix(str(path), **QUIETLY)[0]["mdb"]
    assert (scan.geometry.image_shape, scan.geometry.voxel, scan.geometry.exam.echo_times) == (
        (24, 20),
        (2, 2, 3),
        (3, 7.5),
    )
    assert np.array_equal(scan.kspace(0, 0), K * lines(20, 2, 8))
    assert all(np.array_equal(scan.kspace(0, 0)[..., m.cLin], m.data) for m in theirs)


def test_the_last_measurement_is_read_with_the_noise_of_the_first(tmp_path):
    mixing = np.array([[1, 0, 0], [0.5j, 2, 0], [0, 1, 0.3]])
    noise = np.tensordot(mixing, normal(0, (3, 256, 40)), 1)
    adjustment = blocks(noise, "NOISEADJSCAN") + blocks(normal(1, (2, 48, 20)))
    first = protocol(tSequenceFileName='"AdjCoilSens"', **{"sRXSPEC.alDwellTime[0]": 5000})
    path = write_twix(tmp_path / "a.dat", (first, adjustment), (protocol(), blocks(K)))
    scan = scan_of(path)
    assert np.array_equal(scan.kspace(0, 0), K) and "measurement 2 of 2" in scan.notes[0]
    assert error(scan.covariance, 2 * mixing @ mixing.conj().T * (5 / 10) / 0.793) < 0.03
    assert scan_of(path, measurement=1).shape[0] == 2
    with pytest.raises(SharpjaxError, match="from 1 to 2"):
        scan_of(path, measurement=3)


def test_slices_echoes_repetitions_reference_lines_and_partial_fourier(tmp_path):
    reference, content = normal(0, (3, 24, 8)), blocks(K, "PHASCOR") + blocks(K[:2, :, :4])
    for counter, level in enumerate((1, 2, 0)):
        at = {"Sli": counter, "position": (0, 0, 4 * level)}
        content += blocks(level * reference + 1, "PATREFSCAN", **at)
        for repetition in range(2):
            k = (1 + level + 5 * repetition) * K[:, 10:, 4:]
            at |= {"Rep": repetition, "CenterLin": 6}
            content += blocks(k, CenterCol=14, **at)
            content += blocks(-k[:, ::-1], "REFLECT", CenterCol=23, Eco=1, **at)
    scan = scan_of(write_twix(tmp_path / "a.dat", (protocol(), content)))
    assert scan.geometry.frame_axes == (("repetition", 2), ("echo", 2))
    expected = np.pad(K[:, 10:, 4:], ((0, 0), (10, 0), (4, 0)))
    for level, frame in np.ndindex(3, 4):
        factor = (1 + level + 5 * (frame // 2)) * (-1) ** frame
        assert error(scan.kspace(level, frame), factor * expected) < 1e-6
    assert np.array_equal(scan.gridded(scan.reference_rows(2))[:, 12:36, 6:14], 2 * reference + 1)
    assert np.allclose(scan.geometry.affine[:3, 2], (0, 0, 4))


def point_signal(where, shape, voxel):
    """What a Siemens scanner records of a point: a forward transform finds it."""
    offsets = np.array([READ, PHASE, NORMAL]) @ (where - CENTRE) / voxel
    waves = (
        np.exp(2j * np.pi * x * (np.arange(n) - n // 2) / n)
        for x, n in zip(offsets, shape, strict=True)
    )
    return np.einsum("x,y,z->xyz", *waves)[None]


@pytest.mark.parametrize("depth", [1, 8])
@pytest.mark.parametrize("converted", [False, True])
def test_a_point_appears_where_it_was_in_the_scanner(tmp_path, depth, converted):
    where = CENTRE + 10 * READ - 6 * PHASE + 6 * NORMAL * (depth > 1)
    signal, kept = point_signal(where, (50, 20, depth), (2, 2, 3)), min(depth, 6)
    if converted:
        axes = {"read_dir": READ, "phase_dir": PHASE, "slice_dir": NORMAL, "position": CENTRE}
        head = {name: tuple(value) for name, value in axes.items()}
        views = (100, 40, 3 * depth), (50, 40, 3 * kept)
        xml = header((50, 20, depth), (25, 20, kept), *views, vendor="Siemens Healthineers")
        parts = (readouts(signal[..., z], head=head, kspace_encode_step_2=z) for z in range(depth))
        path = write_mrd(tmp_path / "a.h5", xml, [one for part in parts for one in part])
    else:
        slab = {"ucDimension": 4, "lImagesPerSlab": kept, "dSliceOversamplingForDialog": 1 / 3}
        text = protocol(25, **{f"sKSpace__{k}": v for k, v in slab.items() if depth > 1})
        at = {"position": CENTRE, "quaternion": QUATERNION, "CenterPar": depth // 2}
        parts = (blocks(signal[..., z], Par=z, **at) for z in range(depth))
        path = write_twix(tmp_path / "a.dat", (text, [one for part in parts for one in part]))
    image = nibabel.load(write_plain(tmp_path / "x.nii", scan_of(path)))
    peak = np.unravel_index(image.get_fdata().argmax(), image.shape)
    assert np.allclose((image.affine @ [*peak, 1])[:3], where * [-1, -1, 1], atol=0.01)
    for name in write_plain(tmp_path / "x.dcm", scan_of(path)).iterdir():
        if (file := pydicom.dcmread(name)).pixel_array.max() == 2**15 - 1:
            row, column = np.unravel_index(file.pixel_array.argmax(), file.pixel_array.shape)
            steps = np.reshape(file.ImageOrientationPatient, (2, 3)).T * file.PixelSpacing[::-1]
            found = file.ImagePositionPatient + steps @ [column, row]
    assert np.allclose(found, where, atol=0.01)


def test_pulseq_is_sized_by_its_readouts_and_gets_no_coordinates(tmp_path):
    text = protocol(64, 64, tSequenceFileName='"pulseq"', sKSpace__ucDimension=4)
    k = K * lines(20, 4, 6)
    scan = scan_of(write_twix(tmp_path / "a.dat", (text, blocks(k, CenterLin=0))))
    assert np.array_equal(scan.kspace(0, 0), k) and scan.geometry.image_shape == (48, 20)
    assert scan.geometry.affine is None and "Pulseq" in scan.notes[0]


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"sKSpace__ucTrajectory": 2}, "non-Cartesian"),
        ({"sSliceAcceleration__lMultiBandFactor": 2}, "multiband"),
    ],
)
def test_other_acquisitions_are_refused_by_name(tmp_path, values, name):
    with pytest.raises(SharpjaxError, match=f"holds .*{name}"):
        scan_of(write_twix(tmp_path / "a.dat", (protocol(**values), blocks(K))))


@pytest.mark.parametrize("later", [False, True])
def test_damage_is_a_clear_error_or_costs_a_few_lines(tmp_path, later):
    content = write_twix(tmp_path / "a.dat", (protocol(), blocks(K)), later=later).read_bytes()
    random, start = np.random.default_rng(1), 10240 * later + len(protocol())
    stride = 3 * (48 * 8 + (32 if later else 128)) + 192 * later
    assert np.array_equal(scan_of(tmp_path / "a.dat").kspace(0, 0), K)
    tracemalloc.start()
    for trial in range(160):
        damaged, kind = bytearray(content), trial % 4
        place = start + stride * random.integers(20) + random.integers(128)
        if kind == 0:
            del damaged[random.integers(start + 20 * stride) :]
        elif kind == 1:
            damaged[place] ^= 1 << random.integers(8)
        elif kind == 2:
            damaged[place : place + 24] = bytes([255 * (trial % 8 == 2)]) * 24
        else:
            place = random.choice([random.integers(32), 10240 * later + random.integers(400)])
            damaged[place : place + 4] = random.choice([b"\xff\xff\xff\x7f", b"9999"])
        (tmp_path / "b.dat").write_bytes(damaged)
        try:
            found = scan_of(tmp_path / "b.dat").kspace(0, 0)
        except SharpjaxError as refusal:
            assert NAME not in str(refusal)
            continue
        assert kind, "a truncated file was read"
        assert kind == 3 or np.sum((found != K).any((0, 1))) <= 2, trial
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


def test_memory_does_not_follow_the_samples(tmp_path):
    big = np.ones((16, 512, 20), "c8")
    content = [block for number in range(30) for block in blocks(big, Rep=number)]
    path = write_twix(tmp_path / "a.dat", (protocol(256), content))
    tracemalloc.start()
    scan = scan_of(path)
    assert all(scan.kspace(0, frame).all() for frame in range(30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * big.nbytes < path.stat().st_size / 5


@pytest.mark.parametrize(
    "name",
    ["vb19_gre_1coil", "ve11_gre_2coil", "ve11_gre_2pass", "ve12_7T_asym_echo", "xa61_gre_16coil"],
)
def test_real_files_agree_with_a_plain_reconstruction(data, tmp_path, name):
    path = data / "vendor" / f"{name}.dat"
    found = twixtools.read_twix(str(path), parse_prot=False, **QUIETLY)[-1]
    rows = [block for block in found["mdb"] if block.is_image_scan() and block.cRep == 0]
    kspace = np.stack([block.data for block in rows], -1)
    plain = rss(np.pad(kspace, ((0, 0), (kspace.shape[1] - 2 * rows[0].mdh.CenterCol, 0), (0, 0))))
    ours = np.load(write_plain(tmp_path / "x.npy", scan_of(path))).real
    ours = ours[0] if ours.ndim == 3 else ours
    assert error(ours, plain[(len(plain) - len(ours)) // 2 :][: len(ours)]) < 1e-5


def test_the_air_in_a_real_phantom_is_at_the_top(data, tmp_path):
    scan = scan_of(data / "vendor" / "ve11_gre_2coil.dat")
    image = nibabel.as_closest_canonical(nibabel.load(write_plain(tmp_path / "x.nii", scan)))
    water = image.get_fdata()[..., 0] > 0.3 * image.get_fdata().max()
    widths = water.sum(0)[water.sum(0) > 10]
    # From back to front, the round bottle ends in the flat surface of its water.
    assert widths[-3] > 1.3 * widths[2]
