"""Error maps, warnings that name a cause, the report, and the saved maps and residual."""

import json
import re
import warnings
from html.parser import HTMLParser

import jax
import nibabel
import numpy as np
import pytest
from helpers import (
    error,
    fft,
    head_kspace,
    lines,
    normal,
    read_cfl,
    ring_maps,
    rss,
    sharpjax_command,
    tool,
    write_cfl,
)

import sharpjax

SHAPE, COILS = (96, 80), 6
FULL = head_kspace(SHAPE, COILS, 0.004)
BODY = rss(FULL) > 0.1


def reconstructed(folder, kspace, **options):
    np.save(folder / "y.npy", np.complex64(kspace))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sharpjax.reconstruct(folder / "y.npy", **options)
    return result, " ".join(str(warning.message) for warning in caught)


def miss(expected, image, reference):
    return 10 * np.log10(
        np.mean((abs(image) - reference)[BODY] ** 2) / np.mean(expected[BODY] ** 2)
    )


def test_the_map_has_the_errors_size_follows_the_units_and_leaves_the_image_alone(tmp_path):
    sizes = []
    for rate, unit in ((2, 1.0), (5, 1e-6)):
        y = unit * FULL * lines(80, rate)
        result, _ = reconstructed(tmp_path, y, error_map=tmp_path / "e.npy")
        expected = abs(np.load(tmp_path / "e.npy")) / unit
        assert abs(miss(expected, result.image / unit, rss(FULL))) < 4
        plain, _ = reconstructed(tmp_path, y)
        assert np.array_equal(result.image, plain.image)
        true = -10 * np.log10(
            np.mean((abs(plain.image) / unit - rss(FULL))[BODY] ** 2) / rss(FULL).max() ** 2
        )
        assert float(result.facts["predicted PSNR"].split()[0]) == pytest.approx(true, abs=4)
        assert "predicted PSNR" not in plain.facts
        sizes.append(expected[BODY].mean())
    assert sizes[1] > 2 * sizes[0]
    assert (
        "predicted PSNR" not in reconstructed(tmp_path, FULL, error_map=tmp_path / "e.nii")[0].facts
    )
    assert nibabel.load(tmp_path / "e.nii").get_fdata().max() < 1e-4


def test_the_function_serves_a_users_own_prior_and_operator():
    truth, kept = np.float32(rss(FULL))[..., None], normal(0, (*SHAPE, 1), "f4") > 0
    A = sharpjax.linear_operator(lambda x, kept: x * kept, truth, kept)

    def blur(x, sigma):
        return (4 * x + sum(jax.numpy.roll(x, n, axis) for n in (1, -1) for axis in (0, 1))) / 8

    y, prior, key = truth * kept, sharpjax.denoiser_prior(blur), jax.random.key(0)
    x = sharpjax.solve(y, A, prior, key, noise=0.001)
    found = jax.jit(lambda x: sharpjax.error_map(x, y, A, prior, key, noise=0.001))(x)
    assert "another operator and prior" in found.calibration
    assert found.error.shape == x.shape
    assert abs(miss(np.asarray(found.error)[..., 0], x[..., 0], truth[..., 0])) < 6
    assert np.corrcoef(np.ravel(found.error), np.ravel(abs(x - truth)))[0, 1] > 0.3


def moved(late, pixels):
    return np.where(
        late, FULL * np.exp(2j * np.pi * pixels * (np.arange(96) - 48) / 96)[:, None], FULL
    )


@pytest.mark.parametrize(
    ("kspace", "cause"),
    [
        (FULL * lines(80), ""),
        (moved(np.random.default_rng(0).random(80) < 0.4, 3) * lines(80), "motion"),
        (FULL * lines(80, 2, 6), "too little calibration"),
        (FULL[:1] * lines(80, 4), "more than the coils can support"),
    ],
    ids=["clean", "restless", "narrow centre", "one coil"],
)
def test_warnings_name_their_cause(tmp_path, kspace, cause):
    said = reconstructed(tmp_path, kspace)[1]
    assert cause in said if cause else not said
    assert ("motion" in said) == (cause == "motion")


def test_another_scans_maps_are_named(tmp_path):
    np.save(tmp_path / "maps.npy", ring_maps(SHAPE, COILS)[:, ::-1])
    with pytest.raises(sharpjax.SharpjaxError, match="`maps` do not explain"):
        reconstructed(tmp_path, FULL * lines(80), maps=tmp_path / "maps.npy")


def test_saved_maps_and_residual_are_read_back_here_and_by_bart(tmp_path):
    y = FULL * lines(80)
    source = write_cfl(tmp_path / "y", y.transpose(1, 2, 0)[:, :, None])
    saved = {"save_maps": tmp_path / "m.cfl", "save_residual": tmp_path / "r.cfl"}
    first = sharpjax.reconstruct(source, **saved).image
    assert error(sharpjax.reconstruct(source, maps=tmp_path / "m.cfl").image, first) < 1e-3
    maps, residual = (read_cfl(tmp_path / name).squeeze().transpose(2, 0, 1) for name in "mr")
    assert np.median(abs(np.sum(maps.conj() * ring_maps(SHAPE, COILS), 0))[BODY]) > 0.999
    assert not residual[..., ~lines(80)].any()
    assert 0.5 * 0.004 < residual[..., lines(80)].real.std() < 1.2 * 0.004
    assert error((y - residual)[..., lines(80)], fft(maps * first)[..., lines(80)]) < 0.05
    tool("bart", "pics", "-S", "-r0.001", tmp_path / "y", tmp_path / "m", tmp_path / "x")
    assert error(abs(read_cfl(tmp_path / "x").squeeze())[BODY], rss(FULL)[BODY]) < 0.05


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_a_folders_report_and_worst_slices(tmp_path):
    (scans := tmp_path / "scans").mkdir()
    hostile = "<img src=x onerror=alert(1)> $body & co"
    np.save(scans / f"{hostile}.npy", np.stack([FULL * lines(80), FULL * lines(80, 5)]))
    np.save(scans / "plain.npy", FULL * lines(80, 3))
    (scans / "broken.npy").write_bytes(b"\x93NUMPY")
    words = ("mri", scans, "-o", tmp_path / "out", "--error-map", tmp_path / "out")
    done = sharpjax_command(*words, report=tmp_path / "r.html")
    worst = re.findall(r"^  [\d.]+ dB  (.*), slice (\d)", done.output, re.M)
    assert worst == [(f"{hostile}.npy", "1"), ("plain.npy", "0"), (f"{hostile}.npy", "0")]
    record = json.loads((tmp_path / "out" / f"{hostile}.h5.json").read_text())
    assert [row["slice"] for row in record["slices"] if row["predicted_psnr"] > 20] == [0, 1]
    assert (tmp_path / "out" / "plain.error.h5").exists()
    resumed = sharpjax_command(*words).output
    assert resumed.count("already done") == 2
    assert re.findall(r"^  [\d.]+ dB  (.*), slice (\d)", resumed, re.M) == worst

    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert hostile in page.text
    assert "broken.npy" in page.text
    assert str(tmp_path) not in page.text
    links = [
        value for _, pairs in page.tags for key, value in pairs.items() if key in ("src", "href")
    ]
    assert links and all(link.startswith("#") for link in links)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_map": "x.npy"}, "same name"),
        ({"error_map": "y.npy"}, "also an input"),
        ({"error_map": "e.txt"}, "end its name"),
        ({"report": "r.pdf"}, r"\.html"),
        ({"save_maps": "m.png"}, r"\.cfl or \.npy"),
    ],
)
def test_bad_names_are_refused_before_the_solve(tmp_path, options, message):
    options = {name: tmp_path / path for name, path in options.items()}
    with pytest.raises(sharpjax.SharpjaxError, match=message):
        reconstructed(tmp_path, FULL, output=tmp_path / "x.npy", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["y.npy"]
