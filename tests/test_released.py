"""What users wrote and stored with a release goes on working, and gives the same numbers."""

import golden
import numpy as np
import pytest
import surface
from helpers import error

RECORD = np.load(golden.STORED / "golden.npz")


def test_every_released_name_argument_and_flag_remains():
    lists = [path.read_text(encoding="utf-8") for path in (golden.STORED / "released").iterdir()]
    released = {line for text in lists for line in text.splitlines()}
    assert {"solve(2: prior_params)", "sharpjax mri --coil-axis", "method dds eta"} < released
    assert sorted(released - set(surface.offered())) == []


@pytest.mark.parametrize("name", golden.CASES)
def test_outputs_are_those_of_the_first_release(name):
    assert error(golden.CASES[name](), RECORD[name]) < (1e-3 if name == "resumed" else 1e-4)


def test_a_stored_checkpoint_of_format_2_resumes_as_the_release_would_have():
    """It is the checkpoint of format 1, one step on."""
    assert error(golden.resumed("format-2"), RECORD["resumed"]) < 1e-3
