"""Every format gives back the k-space that was written, or a clear error."""

import numpy as np
import pytest
import scipy.io
from helpers import error, fft, head_kspace, ifft, lines, normal, write_cfl
from runaway import spin, swell
from scan_files import header, readout, readouts, scan_of, write_h5, write_mat73, write_mrd

from sharpjax import SharpjaxError
from sharpjax.io.isolation import isolated

K = head_kspace((24, 20), 3) * lines(20, 2, 8)
LAST = K.transpose(1, 2, 0)
XML = header((24, 20, 1))


def saved(writer, path, *arguments, **options):
    with path.open("wb") as file:
        writer(file, *arguments, **options)
    return path


WRITERS = {
    "fastMRI": lambda p: write_h5(p, kspace=K[None], ismrmrd_header=XML),
    "ISMRMRD": lambda p: write_mrd(p, XML, readouts(K)),
    "MATLAB 7.3": lambda p: write_mat73(p, raw=LAST[:, :, None]),
    "MATLAB 5": lambda p: saved(scipy.io.savemat, p, {"k": LAST, "te": 4.0, "mask": abs(K[0]) > 0}),
    "MATLAB struct": lambda p: saved(scipy.io.savemat, p, {"s": {"k": K}}, do_compression=True),
    "NumPy": lambda p: saved(np.save, p, K),
    "NumPy, double, column-major": lambda p: saved(np.save, p, np.asfortranarray(K, ">c16")),
    "NumPy archive": lambda p: saved(np.savez, p, k=K, note="text"),
    "BART": lambda p: write_cfl(p, LAST[:, :, None]),
    "BART, other layout, by header": lambda p: write_cfl(p, LAST[None]).with_suffix(".hdr"),
    "BART, by stem": lambda p: write_cfl(p, LAST[None]).with_suffix(""),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_are_told_apart_by_content(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "SCAN.H5")
    before = {p: (p.chmod(0o444), p.read_bytes()) for p in tmp_path.iterdir()}
    scan = scan_of(path)
    assert (scan.geometry.slices, scan.geometry.frames, scan.shape) == (1, 1, K.shape)
    assert error(scan.kspace(0, 0), K) < 1e-6
    assert before == {p: (None, p.read_bytes()) for p in tmp_path.iterdir()}


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_is_a_clear_error_or_stays_where_it_fell(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "scan.h5")
    random, refused, misread = np.random.default_rng(0), 0, 0
    files = {p: p.read_bytes() for p in sorted(tmp_path.iterdir())}
    for trial in range(60):
        folder = tmp_path / str(trial)
        folder.mkdir()
        for index, (original, content) in enumerate(files.items()):
            content = bytearray(content)
            if index == trial % len(files):
                place = random.integers(min(len(content), 400 if trial % 5 else 10**9))
                if trial % 3 == 0:
                    del content[random.integers(len(content)) :]
                elif trial % 3 == 1:
                    content[place] ^= 1 << random.integers(8)
                else:
                    content[place : place + 4] = random.choice([b"\xff\xff\xff\x7f", b"9999"])
            (folder / original.name).write_bytes(content)
        try:
            found = scan_of(folder / path.name).kspace(0, 0)
        except SharpjaxError:
            refused += 1
            continue
        # Four bytes span two samples at most. Only a header that is still valid can change more.
        same = found.shape == K.shape and np.sum(found != K) <= 2
        assert same or trial % 3, "a truncated file was read as another scan"
        misread += not same
    assert refused >= 15 and misread <= 2


def test_a_crash_of_the_hdf5_library_is_a_clear_error(tmp_path):
    path = write_mrd(tmp_path / "a.h5", XML, readouts(K))
    # The datatype of the XML: variable length, and then the bits that say "a string".
    path.write_bytes(path.read_bytes().replace(b"\x19\x01\x00\x00", b"\x19\x05\x00\x00", 1))
    with pytest.raises(SharpjaxError, match="parser crashes"):
        scan_of(path)


def test_the_helper_process_survives_a_crash_of_scipys_parser(tmp_path):
    path = saved(scipy.io.savemat, tmp_path / "a.mat", {"k": LAST})
    content = bytearray(path.read_bytes())
    content[content.index(b"k\0\0\0") + 4] = 200  # The type of the samples, which SciPy trusts.
    (tmp_path / "b.mat").write_bytes(content)
    with pytest.raises(SharpjaxError, match="damaged"):
        scan_of(tmp_path / "b.mat")
    assert np.array_equal(scan_of(path).kspace(0, 0), K)


@pytest.mark.parametrize(("parser", "words"), [(spin, "hangs"), (swell, "allocate")])
def test_a_parser_has_limited_time_and_memory(tmp_path, parser, words):
    with pytest.raises(ValueError, match=words):
        isolated(parser, tmp_path)


def test_lying_headers_are_refused_before_memory_is_taken(tmp_path):
    import h5py

    write_cfl(tmp_path / "a", K)
    (tmp_path / "a.hdr").write_text("# Dimensions\n4000 4000 4000 64\n")
    facts = {"descr": "<c8", "fortran_order": False, "shape": (9999, 64, 999, 999)}
    saved(np.lib.format.write_array_header_1_0, tmp_path / "b.npy", facts)
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("kspace", (9999, 64, 999, 999), "c8")
    write_mrd(tmp_path / "d.h5", header((60000, 60000, 1)), readouts(K))
    write_mrd(
        tmp_path / "e.h5", header((24, 20, 1), (10**6, 10**6, 1), None, (24, 20, 1)), readouts(K)
    )
    for name in ("a.cfl", "b.npy", "c.h5", "d.h5", "e.h5"):
        with pytest.raises(SharpjaxError, match="claims"):
            scan_of(tmp_path / name)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"kspace": K}]), allow_pickle=True)
    with pytest.raises(SharpjaxError, match="not numbers"):
        scan_of(tmp_path / "a.npy")


def test_ambiguous_arrays_name_the_option_that_settles_them(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"one": LAST, "two": np.stack([LAST, 2 * LAST], -1)})
    np.save(tmp_path / "b.npy", LAST)
    with pytest.raises(SharpjaxError, match=r"'one' \(complex 24 x 20 x 3\).*`variable='two'`"):
        scan_of(tmp_path / "a.mat")
    for name, hints in (("a.mat", {"variable": "two"}), ("b.npy", {})):
        with pytest.raises(SharpjaxError, match="`axes='readout,phase,coil"):
            scan_of(tmp_path / name, **hints)
    assert (
        error(scan_of(tmp_path / "a.mat", variable="two", coil_axis=2).kspace(1, 0), 2 * K) < 1e-6
    )
    assert error(scan_of(tmp_path / "b.npy", coil_axis=-1).kspace(0, 0), K) < 1e-6


def test_coil_images_keep_their_unmeasured_lines(tmp_path):
    np.save(tmp_path / "a.npy", ifft(K))
    assert np.array_equal(scan_of(tmp_path / "a.npy", domain="image").kspace(0, 0) != 0, K != 0)


def test_fastmri_padding_mask_and_crop(tmp_path):
    full, xml = normal(0, (2, 40, 20)), header((40, 20, 1), (24, 24, 1), limits=(13, 7))
    scan = scan_of(
        write_h5(tmp_path / "a.h5", kspace=full, mask=np.arange(20) % 2, ismrmrd_header=xml)
    )
    assert (scan.geometry.slices, scan.shape, scan.geometry.image_shape) == (
        2,
        (1, 40, 20),
        (20, 20),
    )
    assert np.flatnonzero(scan.kspace(1, 0).any((0, 1))).tolist() == list(range(3, 17, 2))
    scan = scan_of(
        write_h5(tmp_path / "b.h5", kspace=full, reconstruction_esc=np.ones((2, 16, 18)))
    )
    assert scan.geometry.image_shape == (16, 18)


def test_bart_slices_frames_and_3d(tmp_path):
    stack = normal(0, (6, 5, 1, 2, 1, 3, *[1] * 7, 4))
    scan = scan_of(write_cfl(tmp_path / "a", stack))
    assert (scan.geometry.slices, scan.geometry.frames) == (4, 3)
    assert np.array_equal(scan.kspace(2, 1), stack.squeeze()[..., 1, 2].transpose(2, 0, 1))
    planes = normal(1, (7, 6, 5, 2))
    scan = scan_of(write_cfl(tmp_path / "b", fft(planes, (0,))))
    assert error(scan.kspace(4, 0), planes[4].transpose(2, 0, 1)) < 1e-5


def test_ismrmrd_counters_flags_and_partial_readouts(tmp_path):
    head = {"center_sample": 10, "discard_pre": 2, "discard_post": 1}
    acquisitions = [readout(np.ones((3, 24)), [flag], line=7) for flag in (23, 24, 26, 27, 31)]
    for line in range(3, 20):
        samples = np.pad(K[:, 4:, line], ((0, 0), (2, 1)), constant_values=99)
        for average, factor in enumerate((0.5, 1.5)):
            acquisitions.append(readout(factor * samples, (), head, line=line - 3, average=average))
        acquisitions.append(readout(7 * samples, (), head, line=line - 3, contrast=1, segment=line))
    scan = scan_of(write_mrd(tmp_path / "a.h5", header((24, 20, 1), limits=(16, 7)), acquisitions))
    expected = np.pad(K[:, 4:, 3:], ((0, 0), (4, 0), (3, 0)))
    assert scan.geometry.frames == 2
    assert error(scan.kspace(0, 0), expected) < 1e-6
    assert error(scan.kspace(0, 1), 7 * expected) < 1e-6


def test_ismrmrd_separate_calibration_stays_out_of_the_image(tmp_path):
    mode = "<parallelImaging><calibrationMode>separate</calibrationMode></parallelImaging>"
    reference = 3 * normal(0, K.shape)
    acquisitions = readouts(reference, flags=[20]) + readouts(K)
    scan = scan_of(write_mrd(tmp_path / "a.h5", header((24, 20, 1), extra=mode), acquisitions))
    assert error(scan.kspace(0, 0), K) < 1e-6
    assert error(scan.gridded(scan.reference_rows(0)), reference) < 1e-6


def test_ismrmrd_3d_drops_oversampled_planes(tmp_path):
    planes = normal(0, (2, 12, 6, 4))
    kspace = fft(planes, (1,))
    acquisitions = [a for z in range(4) for a in readouts(kspace[..., z], kspace_encode_step_2=z)]
    scan = scan_of(write_mrd(tmp_path / "a.h5", header((12, 6, 4), (6, 6, 4)), acquisitions))
    assert scan.geometry.slices == 6
    assert error(scan.kspace(1, 0), planes[:, 4]) < 1e-5


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"trajectory": "radial"}, "non-Cartesian"),
        (
            {
                "extra": "<parallelImaging><multiband><multiband_factor>2</multiband_factor>"
                "</multiband></parallelImaging>"
            },
            "multiband",
        ),
    ],
)
def test_ismrmrd_refuses_other_acquisitions_by_name(tmp_path, options, name):
    with pytest.raises(SharpjaxError, match=f"holds {name}"):
        scan_of(write_mrd(tmp_path / "a.h5", header((24, 20, 1), **options), readouts(K)))
