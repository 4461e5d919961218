"""ISMRMRD files as converters and scripts really write them."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import error, fft, head_kspace, ifft, lines, normal
from scan_files import header, readout, readouts, scan_of, write_mrd

from sharpjax import SharpjaxError

K = head_kspace((24, 20), 3) * lines(20, 2, 8)
OTHER, XML = normal(0, K.shape) * (K != 0), header((24, 20, 1))
AXIAL = {"read_dir": (1, 0, 0), "phase_dir": (0, 1, 0), "slice_dir": (0, 0, 1)}


@pytest.fixture
def opened(tmp_path):
    return lambda content, xml=XML: scan_of(write_mrd(tmp_path / "a.h5", xml, content))


def test_a_readout_of_another_length_is_oversampling_with_a_warning(opened, tmp_path):
    long = fft(np.pad(ifft(K, (1,)), ((0, 0), (12, 12), (0, 0))), (1,))
    scan = opened(readouts(long))
    assert error(scan.kspace(0, 0), long) < 1e-6 and "48 samples" in scan.warnings[0]
    assert (tuple(a.grid for a in scan.geometry.axes[:2]), scan.geometry.image_shape) == (
        (48, 20),
        (24, 20),
    )
    xml = header((48, 20, 1), (24, 20, 1))
    scan = scan_of(write_mrd(tmp_path / "b.h5", xml, readouts(K)))
    assert (
        np.array_equal(scan.kspace(0, 0), K)
        and tuple(a.grid for a in scan.geometry.axes[:2]) == (24, 20)
        and scan.warnings
    )


@pytest.mark.parametrize("encoded", [(8, 8, 2), (24, 20, 2), (64, 64, 1)])
def test_a_header_that_does_not_describe_the_data_yields(opened, encoded):
    scan = opened(readouts(K), header(encoded, limits=(0, 0)))
    assert np.array_equal(scan.kspace(0, 0), K) and scan.geometry.image_shape == (24, 20)
    assert bool(scan.warnings) == (encoded[1] != 20)


def test_a_user_counter_tells_images_apart_only_if_lines_repeat(opened, tmp_path):
    scan = opened(readouts(K, user=(0, 0, 1)) + readouts(OTHER, user=(0, 0, 4)))
    assert scan.geometry.frame_axes == (("set", 2),) and np.array_equal(scan.kspace(0, 1), OTHER)
    content = [readout(K[..., line], line=line, user=(line // 4,)) for line in range(20)]
    scan = scan_of(write_mrd(tmp_path / "b.h5", XML, content))
    assert np.array_equal(scan.kspace(0, 0), K) and scan.geometry.frames == 1


def test_the_last_of_two_appended_measurements_is_read(opened):
    first, last = (readouts(k, head={"measurement_uid": u}) for k, u in ((OTHER, 9), (K, 3)))
    scan = opened(first + last)
    assert np.array_equal(scan.kspace(0, 0), K) and "measurement 2 of 2" in scan.notes[0]
    assert np.array_equal(scan_of(scan.path, measurement=1).kspace(0, 0), OTHER)


def test_the_last_group_is_the_image_and_an_earlier_one_gives_the_noise(tmp_path):
    noise = readouts(3 * normal(0, (3, 200, 20)), flags=[19])
    for group, content in (
        ("m_2", noise + readouts(OTHER)),
        ("m_10", readouts(K)),
        ("m_11", noise),
    ):
        path = write_mrd(tmp_path / "a.h5", XML, content, group)
    scan = scan_of(path)
    assert np.array_equal(scan.kspace(0, 0), K)
    assert error(scan.covariance, 18 * np.eye(3)) < 0.05


def test_a_reversed_readout_matches_its_forward_twin(opened):
    content = readouts(K[:, 5:], head={"center_sample": 7})
    padded = np.pad(K[:, :4:-1], ((0, 0), (2, 0), (0, 0)), constant_values=9) * K.any((0, 1))
    content += readouts(padded, flags=[22], head={"center_sample": 13, "discard_pre": 2}, set=1)
    scan = opened(content + readouts(K[:, ::-1], flags=[22], head={"center_sample": 11}, set=2))
    assert np.array_equal(scan.kspace(0, 1), K * (np.arange(24) >= 5)[:, None])
    assert np.array_equal(scan.kspace(0, 0), scan.kspace(0, 1))
    assert np.array_equal(scan.kspace(0, 2), K)


def test_strays_are_left_out_and_named(opened):
    strays = [readout(OTHER[..., 0], line=20), readout(OTHER[..., 0], line=3, slice=7)]
    scan = opened(readouts(OTHER[:2]) + readouts(K) + strays)
    assert scan.geometry.slices == 1 and np.array_equal(scan.kspace(0, 0), K)
    assert sum(note.startswith("left out") for note in scan.notes) == 3


def test_lines_that_repeat_uncounted_are_kept_apart_or_refused(opened, tmp_path):
    assert np.array_equal(opened(readouts(K) + readouts(OTHER)).kspace(0, 1), OTHER)
    with pytest.raises(SharpjaxError, match="same counters"):
        scan_of(write_mrd(tmp_path / "c.h5", XML, readouts(K) + readouts(OTHER)[3:]))
    path = write_mrd(tmp_path / "b.h5", XML, readouts(K) + readouts(OTHER, average=1))
    assert not scan_of(path).warnings


def test_a_scan_that_stopped_early_has_empty_frames(opened):
    scan = opened(readouts(K) + readouts(K, slice=1) + readouts(K, repetition=1))
    assert scan.kspace(0, 1).any() and not scan.kspace(1, 1).any()


def test_ge_lines_are_unchopped_and_calibration_lines_dropped(opened):
    k = K[..., :16] * (-1) ** np.arange(16)
    xml = header((24, 20, 1), limits=(15, 10), vendor="GE MEDICAL", parameters={"ChopY": 0})
    scan = opened([*readouts(k, head=AXIAL), readout(OTHER[..., 0], line=16)], xml)
    assert np.array_equal(scan.kspace(0, 0), K * (np.arange(20) < 16))
    assert (
        scan.geometry.affine is scan.geometry.placements is None and "convention" in scan.notes[-1]
    )


def test_ocmrs_pilot_tone_is_discarded(opened):
    scan = opened(readouts(K), header((24, 20, 1), parameters={"PilotTone": 1}))
    assert np.flatnonzero(scan.kspace(0, 0).any((0, 2))).tolist() == list(range(3, 23))


def test_slices_that_cross_have_a_place_each_and_no_common_affine(opened):
    tilted = {"read_dir": (1, 0, 0), "phase_dir": (0, 0.8, 0.6), "slice_dir": (0, -0.6, 0.8)}
    scan = opened(
        readouts(K, head=AXIAL) + readouts(K, head=tilted | {"position": (0, 0, 5)}, slice=1)
    )
    assert scan.geometry.affine is None and "cross" in scan.notes[-1]
    assert np.allclose(scan.geometry.placements[1] @ (12, 15, 0, 1), (0, -4, 8, 1))


def test_radial_lines_without_line_numbers_are_refused(opened):
    with pytest.raises(SharpjaxError, match="same line number"):
        opened([readout(K[..., line]) for line in range(20)])


def test_opening_a_file_leaves_the_users_warning_filters_alone():
    code = """if True:
        import warnings, h5py, numpy
        before = warnings.filters[:1]
        import sharpjax.io.scans.library
        assert warnings.filters[:1] == before
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
