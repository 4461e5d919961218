"""What users wrote and stored with a release goes on working, and gives the same numbers."""

import golden
import numpy as np
import pytest
import surface
from helpers import error

import sharpjax
from sharpjax.priors import migration

RECORD = np.load(golden.STORED / "golden.npz")


def test_every_released_name_argument_and_flag_remains():
    lists = [path.read_text(encoding="utf-8") for path in (golden.STORED / "released").iterdir()]
    released = {line for text in lists for line in text.splitlines()}
    assert {"solve(2: prior_params)", "sharpjax mri --coil-axis", "method dds eta"} < released
    assert sorted(released - set(surface.offered())) == []


@pytest.mark.parametrize("name", [name for name in golden.CASES if name != "resumed"])
def test_outputs_are_those_of_the_first_release(name):
    assert error(golden.CASES[name](), RECORD[name]) < 1e-4


@pytest.mark.parametrize("stored", ["format-1", "format-2"])
def test_a_stored_checkpoint_resumes_with_its_momentum(stored):
    """Format 2's is the checkpoint of format 1, one step on. The weights move as they did then."""
    assert error(golden.resumed(stored), RECORD["resumed"]) < 0.1


def test_format_2s_settings_are_renamed_and_those_without_effect_go(tmp_path, mri_prior):
    sharpjax.save_prior(mri_prior, tmp_path)
    text = (tmp_path / "prior.json").read_text().replace('"format": 3', '"format": 2')
    for old, new in migration.FORMAT_2_NAMES.items():
        text = text.replace(f'"{new}"', f'"{old}"')
    (tmp_path / "prior.json").write_text(text.replace('"momentum"', '"momentun": 1, "momentum"'))
    assert sharpjax.load_prior(tmp_path).defaults("fast") == mri_prior.defaults("fast")
