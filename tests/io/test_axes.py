"""Bare arrays in any order, and the messages that say how to read them."""

import re

import numpy as np
import pytest
import scipy.io
from helpers import error, fft, head_kspace, ifft, lines, normal, ring_maps, write_cfl
from scan_files import header, scan_of, write_h5

from sharpjax import SharpjaxError
from sharpjax.io.scans.extras import read_mask
from sharpjax.io.scans.header import Hints
from sharpjax.mri.companions import open_maps

K = head_kspace((40, 36), 8)
LAST = K.transpose(1, 2, 0)
STACK = np.stack([LAST, 2 * LAST])


def npy(path, array):
    np.save(path / "a.npy", array)
    return path / "a.npy"


def mat(path, array):
    scipy.io.savemat(path / "a.mat", {"k": array})
    return path / "a.mat"


@pytest.mark.parametrize("seed", range(12))
def test_any_order_of_named_axes_gives_the_same_scan(tmp_path, seed):
    names = ["slice", "time", "echo", "average", "coil", "readout", "phase", "complex"]
    data, random = normal(seed, (3, 2, 2, 2, 3, 6, 5)), np.random.default_rng(seed)
    order = random.permutation(8 if seed % 3 else 7)
    stored = (np.stack([data.real, data.imag], -1) if seed % 3 else data).transpose(order)
    path = (lambda p, a: write_cfl(p / "a", a), npy, mat)[seed % 3](tmp_path, stored)
    scan = scan_of(path, axes=",".join(names[axis] for axis in order))
    kinds = [kind for kind, _ in scan.geometry.frame_axes]
    for index, time, echo in np.ndindex(3, 2, 2):
        frame = 2 * time + echo if kinds == ["time", "echo"] else 2 * echo + time
        assert error(scan.kspace(index, frame), data[index, time, echo].mean(0)) < 1e-6


def test_partitions_are_transformed_and_3d_images_are_not(tmp_path):
    planes = normal(0, (2, 7, 6, 5))
    scan = scan_of(
        npy(tmp_path, fft(planes, (1,)).transpose(3, 0, 1, 2)), axes="partition,coil,readout,phase"
    )
    assert scan.geometry.volumetric and error(scan.kspace(4, 0), planes[:, 4]) < 1e-5
    path = npy(tmp_path, ifft(planes))
    scan = scan_of(path, axes="coil,readout,phase,partition", domain="image")
    assert error(scan.kspace(4, 0), planes[:, 4]) < 1e-5


def test_barts_averages_are_averaged_where_they_were_measured(tmp_path):
    twice = np.stack([LAST, 3 * LAST * lines(36)[:, None]], -1)
    scan = scan_of(write_cfl(tmp_path / "a", twice.reshape(40, 36, 1, 8, *[1] * 10, 2)))
    assert scan.geometry.slices == 1 and error(scan.kspace(0, 0), K * (1 + lines(36))) < 1e-6


AMBIGUOUS = {
    "coils last": lambda p: npy(p, LAST),
    "coils last in HDF5": lambda p: write_h5(p / "a.h5", kspace=STACK),
    "square, coils last": lambda p: write_h5(
        p / "a.h5", kspace=np.pad(STACK, [(0, 0)] * 2 + [(2, 2), (0, 0)])
    ),
    "Calgary-Campinas": lambda p: write_h5(
        p / "a.h5", kspace=np.ascontiguousarray(STACK).view("f4")
    ),
    "PyTorch's pairs": lambda p: npy(p, np.stack([K.real, K.imag], -1)),
    "pairs first": lambda p: npy(p, np.stack([K.real, K.imag])),
    "MATLAB with slices": lambda p: mat(p, np.moveaxis(STACK, 0, -1)),
    "BART, coils third": lambda p: write_cfl(p / "a", LAST),
    "BART, coils first": lambda p: write_cfl(p / "a", K),
    "BART, coils fifth": lambda p: write_cfl(p / "a", LAST[:, :, None, None]),
    "BART, coils and slices": lambda p: write_cfl(p / "a", np.moveaxis(STACK, 0, -1)),
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_the_option_in_the_message_reads_the_file(tmp_path, kind):
    path = AMBIGUOUS[kind](tmp_path)
    with pytest.raises(SharpjaxError) as refusal:
        scan_of(path)
    found = scan_of(path, axes=re.search("`axes='(.*?)'`", str(refusal.value))[1]).kspace(0, 0)
    assert np.array_equal(found[..., found.any((0, 1))], K)
    if short := re.search(r"`coil_axis=(\d)`", str(refusal.value)):
        assert np.array_equal(scan_of(path, coil_axis=int(short[1])).kspace(0, 0), found)


def test_partitions_that_pass_for_slices_are_refused(tmp_path):
    volume = K[None] * np.exp(-np.abs(np.arange(12) - 6))[:, None, None, None]
    with pytest.raises(SharpjaxError, match="`axes='partition,coil,readout,phase'`"):
        scan_of(npy(tmp_path, volume))
    assert not scan_of(npy(tmp_path, K[None] * np.hanning(12)[:, None, None, None])).warnings


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("coil,x,y", "name slice, echo"),
        ("coil,readout", "2 names do not fit.*`axes='coil,readout,phase'`"),
        ("coil,phase,phase", "phase twice"),
        ("coil,slice,phase", "two axes"),
        ("complex,readout,phase", "real axis of 2"),
    ],
)
def test_names_that_cannot_be_right_are_refused(tmp_path, axes, message):
    with pytest.raises(SharpjaxError, match=message):
        scan_of(npy(tmp_path, K), axes=axes)


def test_alternating_signs_are_undone_along_the_named_axes(tmp_path):
    shifted = fft(np.fft.fftshift(ifft(K), 2))
    assert error(scan_of(npy(tmp_path, shifted), alternating="phase").kspace(0, 0), K) < 1e-5
    with pytest.raises(SharpjaxError, match="can name readout, phase"):
        scan_of(tmp_path / "a.npy", alternating="partition")


def test_skm_tea_and_fastmri_prostate_need_no_options(tmp_path):
    echoes = np.stack([STACK, 1j * STACK], 3)
    scan = scan_of(write_h5(tmp_path / "a.h5", kspace=echoes, maps=STACK[..., None]))
    assert scan.geometry.frame_axes == (("echo", 2),) and np.array_equal(scan.kspace(1, 1), 2j * K)
    halves = np.stack([K * (np.arange(36) % 2 == average % 2) for average in range(3)])[:, None]
    content = {"calibration_data": K[None, ..., 12:24], "reconstruction_rss": np.ones((1, 20, 20))}
    scan = scan_of(write_h5(tmp_path / "b.h5", kspace=halves, **content))
    theirs = fft(ifft(K, (1,))[:, ::-1], (1,)) * 0.9**0.5  # Upside down, and padded to 40 lines.
    assert error(scan.kspace(0, 0), theirs) < 1e-5
    assert (tuple(a.grid for a in scan.geometry.axes[:2]), scan.geometry.image_shape) == (
        (40, 40),
        (20, 20),
    )
    assert error(scan.gridded(scan.reference_rows(0)), theirs * lines(36, 99, 12)) < 1e-5


@pytest.mark.parametrize("padding", [lines(40, 99, 30)[:, None], lines(36, 99, 30)])
def test_limits_that_miss_the_files_own_padding_hide_nothing(tmp_path, padding):
    xml = header((40, 30, 1), limits=(29, 15))
    path = write_h5(tmp_path / "a.h5", kspace=[K * padding], ismrmrd_header=xml)
    assert np.array_equal(scan_of(path).kspace(0, 0), K * padding)


def test_3d_maps_serve_plane_by_plane(tmp_path):
    maps = ring_maps((6, 5), 3)[None, None] * np.exp(1j * normal(0, (7, 2, 1, 1, 1), "f4"))
    scan = scan_of(write_cfl(tmp_path / "y", normal(0, (7, 6, 5, 3))))
    read = open_maps(write_cfl(tmp_path / "m", maps.transpose(0, 3, 4, 2, 1)), scan)
    assert error(read(4), maps[4]) < 1e-6


def test_maps_may_be_laid_out_as_the_scan_is(tmp_path):
    maps, hints = ring_maps((40, 36), 8), Hints(axes="echo,readout,phase,coil")
    scan = scan_of(write_h5(tmp_path / "a.h5", kspace=STACK), axes=hints.axes)
    assert np.array_equal(open_maps(npy(tmp_path, maps.transpose(1, 2, 0)), scan)(0), [maps])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.csv", "\ufeff1,0,1,1\r\n"),
        ("m.csv", '"1"\n"0"\n"1"\n"1"\n'),
        ("m.txt", "# lines\n1.0e0 0 1  1\n  \n"),
        ("m.txt", "1,0,1,1"),
        ("m.csv", "1;0;1;1;\n;;;;"),
        ("m.tsv", "1\t0\t1\t1"),
    ],
)
def test_a_mask_may_be_text(tmp_path, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    assert read_mask(tmp_path / name, (6, 4)).tolist() == [[True, False, True, True]] * 6
    (tmp_path / name).write_text("0,5;1\n")
    with pytest.raises(SharpjaxError, match="numbers only"):
        read_mask(tmp_path / name, (6, 4))
