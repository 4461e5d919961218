"""Settings in a TOML file, as people type them."""

import pytest

from sharpjax.cli.train import train


@pytest.mark.parametrize(
    "text",
    [
        'format = 1\noptimiser = "adam"\nlearning-rate = 0.02',
        'format = "1"\noptimiser = "adam"\nlearning_rate = "2e-2"',
        '\ufeffformat = 1.0\r\noptimiser = "adam"\r\nlearning-rate = 0.02',
    ],
)
def test_line_ends_and_quoted_numbers_mean_the_same(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    words = ["mri", str(tmp_path), "-o", "run", "--config", str(tmp_path / "a.toml")]
    found = train.make_context("train", words).params
    assert (found["optimiser"], found["learning_rate"]) == ("adam", 0.02)
