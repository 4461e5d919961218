"""What `sharpjax train` takes: data sets, settings files, starting priors and validation data."""

import json

import jax
import numpy as np
import pytest
import skimage.data
from golden import FIRST_SELF
from helpers import SMALL, error, head_kspace, logged, sharpjax_command, write_cfl
from PIL import Image

import sharpjax
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.priors import store


@pytest.mark.slow
def test_an_array_record_data_set_trains_with_a_settings_file_and_validation(tmp_path):
    tfds = pytest.importorskip("tensorflow_datasets")
    tfds.core.utils.gcs_utils._is_gcs_disabled = True
    pictures = [skimage.data.coffee()[i : i + 40, 100:148] for i in (0, 100, 200)]

    class Cups(tfds.core.GeneratorBasedBuilder):
        VERSION = tfds.core.Version("1.0.0")

        def _info(self):
            features = tfds.features.FeaturesDict({"picture": tfds.features.Image()})
            return tfds.core.DatasetInfo(builder=self, features=features)

        def _split_generators(self, manager):
            return {"train": self._generate_examples()}

        def _generate_examples(self):
            for number, picture in enumerate(pictures):
                Image.fromarray(picture).save(path := tmp_path / f"{number}.png")
                yield number, {"picture": path}

    builder = Cups(data_dir=tmp_path / "sets", file_format="array_record")
    builder.download_and_prepare(
        download_config=tfds.download.DownloadConfig(try_download_gcs=False)
    )
    source, run = f"tfds:{builder.data_dir}", tmp_path / "run"
    assert {a.tobytes() for a in read_photos(source)} == {a.tobytes() for a in pictures}

    config = tmp_path / "run.toml"
    config.write_text(
        "steps = 9\r\nwidths = [8]\nblocks = [1]\npatch = [16, 16]\nlearning_rate = 1e-3",
        "utf-8-sig",
    )
    said = sharpjax_command(
        "train", "photo", source, "-o", run, config=config, steps=2, validation=source
    )
    stored = json.loads((store.locate(run) / "prior.json").read_text())["training"]["settings"]
    assert (stored["steps"], stored["widths"], stored["learning_rate"]) == (2, [8], 1e-3)
    [(step, score)] = logged(run, "validation")
    assert f"step {step}:" in said.output
    assert f"validation {score:.2f} dB" in said.output
    assert Image.open(run / "logs" / "samples-000000002.png").size == (3 * 48, 3 * 40)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stpes = 3", "sets 'stpes'"),
        ("steps = 2.5", "not a valid integer"),
        ("steps = -1", "above zero"),
        ("steps: 3", "TOML"),
        ("patch = 16", "2 values"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_bad_settings_file_is_explained(tmp_path, text, message):
    (config := tmp_path / "run.toml").write_text(text)
    result = sharpjax_command("train", "photo", tmp_path, "-o", tmp_path / "run", config=config)
    assert result.exit_code > 0
    assert message in result.output


@pytest.mark.slow
def test_fine_tuning_on_raw_scans_starts_from_a_released_prior(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    write_cfl(folder / "a", head_kspace().transpose(1, 2, 0)[:, :, None])
    np.save(folder / "b.npy", head_kspace((40, 56), 3))
    command = ("train", "mri", folder, "-o", tmp_path / "run", "--start", FIRST_SELF)
    assert "cannot change" in sharpjax_command(*command, *SMALL).output
    assert (
        "2 raw slices" in sharpjax_command(*command, *SMALL[4:], steps=2, optimiser="adam").output
    )
    new, old = sharpjax.load_prior(tmp_path / "run"), sharpjax.load_prior(FIRST_SELF)
    assert 0 < max(map(error, jax.tree.leaves(new), jax.tree.leaves(old))) < 0.01
    assert new.defaults("fast").items() >= old.defaults("fast").items()
