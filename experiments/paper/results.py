"""What has been measured: one JSON file for each row, rewritten whole after each piece of work."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from experiments.paper.data import Setting
from sharpjax import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.priors.migration import renamed

FORMAT = 2
MISSING = "not run"


class Results:
    """A record has `made_with`, `trials`, `settings`, `calls`, `seconds`, `scores` and `trace`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str) -> dict:
        path = self.folder / f"{name}.json"
        if not path.exists():
            return {"format": FORMAT, "trials": [], "scores": {}}
        try:
            record = json.loads(path.read_bytes())
            newer = record["format"] > FORMAT
            if record["format"] == 1:
                _upgrade(record)
        except (ValueError, KeyError, TypeError) as error:
            raise SharpjaxError(f"{path} is damaged ({error}). Delete it to redo it.") from error
        if newer:
            raise SharpjaxError(f"{path} has format {record['format']}. Upgrade sharpjax.")
        return record

    def write(self, name: str, record: dict) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with whole_file(self.folder / f"{name}.json") as draft:
            draft.write_text(_lines(record) + "\n", encoding="utf-8")

    def scores(self, name: str, settings: list[Setting], metric: str = "psnr") -> np.ndarray | None:
        """Each test image's mean over the settings, for the images that all of them have."""
        scores = self.read(name)["scores"]
        found = [scores.get(str(setting), {}).get(metric) for setting in settings]
        return None if None in found else _common(*found).mean(0)

    def gap(self, name: str, other: str, settings: list[Setting]) -> tuple[float, float] | None:
        """The mean lead in PSNR over another row, and half the width of its paired 95% interval."""
        ours, theirs = self.scores(name, settings), self.scores(other, settings)
        if ours is None or theirs is None:
            return None
        leads = np.subtract(*_common(ours, theirs))
        return leads.mean(), stats.t.ppf(0.975, len(leads) - 1) * stats.sem(leads)

    def below(self, name: str, other: str, settings: list[Setting]) -> int:
        """How many of a row's runs score less than another row's."""
        pairs = [[self.scores(row, [setting]) for row in (name, other)] for setting in settings]
        return sum(
            np.less(*_common(a, b)).sum() for a, b in pairs if a is not None and b is not None
        )


def signed(gap: tuple[float, float] | None) -> str:
    return MISSING if gap is None else f"{gap[0]:+.2f}&nbsp;±{gap[1]:.2f}"


def _common(*scores: Sequence[float]) -> np.ndarray:
    """Images are scored in one order, so an unfinished column has the first ones."""
    return np.array([some[: min(map(len, scores))] for some in scores])


def _upgrade(record: dict) -> None:
    """Format 1 has the solvers' settings under the names that its priors had."""
    record["format"], made_with = FORMAT, record.get("made_with", {})
    places = [(made_with, "fixed"), *((part, "settings") for part in (record, *record["trials"]))]
    for part, key in places:
        if key in part:
            part[key] = renamed(made_with["method"], part[key])


def _lines(value: object, depth: int = 0) -> str:
    """JSON with a line for each trial or column, so that differences are readable."""
    if depth == 2 or not value or not isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, list):
        items, ends = [_lines(item, depth + 1) for item in value], "[]"
    else:
        items, ends = [f"{json.dumps(k)}: {_lines(v, depth + 1)}" for k, v in value.items()], "{}"
    indent = "\n" + " " * depth
    return ends[0] + ",".join(f"{indent} {item}" for item in items) + indent + ends[1]
