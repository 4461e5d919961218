"""What has been measured: one JSON file for each row, rewritten whole after each piece of work."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

from experiments.paper.data import Setting
from sharpjax import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.priors.format_1 import renamed

FORMAT = 2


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
        """Each test image's mean over the settings, if all have been measured."""
        scores = self.read(name)["scores"]
        found = [scores.get(str(setting), {}).get(metric) for setting in settings]
        return None if None in found else np.mean(found, 0)

    def gap(self, name: str, other: str, settings: list[Setting]) -> tuple[float, float] | None:
        """The mean lead in PSNR over another row, and half the width of its paired 95% interval."""
        ours, theirs = self.scores(name, settings), self.scores(other, settings)
        if ours is None or theirs is None:
            return None
        leads = ours - theirs
        return leads.mean(), stats.t.ppf(0.975, len(leads) - 1) * stats.sem(leads)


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
