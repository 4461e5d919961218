"""The JSON record beside each result: how it was made, and which files are ours to replace."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

from sharpjax._core.version import __version__
from sharpjax.io.guard import digest
from sharpjax.io.scans.containers import files_of
from sharpjax.io.scans.header import Given
from sharpjax.jobs.scans.options import Options
from sharpjax.mri.report import Outcome, Report
from sharpjax.priors import store
from sharpjax.priors.base import Prior

FORMAT = 1
LARGEST = 2**26
Record = dict[str, Any]


def record_path(output: Path) -> Path:
    return output.with_name(output.name + ".json")


def request(source: Given | None, options: Options) -> Record:
    """All that decides a result, by content. Folders are often named after patients, so none is."""
    prior, named = options.chosen_prior, isinstance(source, str | os.PathLike)
    if isinstance(prior, Prior):
        known = {"name": type(prior).__name__, "sha256": _of_arrays(prior)}
    else:
        folder = store.locate(prior)
        known = {
            "name": _plain(Path(prior)),
            "sha256": digest(folder / "prior.json", folder / "weights"),
        }
    files = [*(files_of(Path(source)) if named else []), *options.inputs()]  # type: ignore[arg-type]
    inputs = [
        {"name": p.name, "bytes": p.stat().st_size, "sha256": digest(p)}
        for p in files
        if p.is_file()
    ]
    return {
        "sharpjax": __version__,
        "inputs": inputs,
        "settings": settings(options),
        "prior": known,
    }


def settings(options: Options) -> Record:
    paths = {
        "prior",
        "maps",
        "calibration",
        "mask",
        "reference",
        "trajectory",
        "basis",
        "field_map",
    }
    own = {k: Path(v) if k in paths and isinstance(v, str) else v for k, v in vars(options).items()}
    return dict(json.loads(json.dumps(own, default=_plain)))


def write_record(
    draft: Path, asked: Record, report: Report, files: list[Path], replaced: list[str]
) -> None:
    """Describe the finished file `draft`, and the other `files` of its run, in a file beside it.

    It is moved into place first, so it also vouches for the files that are to be `replaced`.
    """
    record = {
        "format": FORMAT,
        **asked,
        "output": digest(draft),
        "files": {path.name: digest(path) for path in files},
        "replaced": replaced,
        "found": report.facts,
        "warnings": report.warnings,
        "slices": [outcome._asdict() for outcome in sorted(report.outcomes, key=lambda o: o[:2])],
        "scores": report.scores
        and {k: str(v) if v == float("inf") else v for k, v in report.scores._asdict().items()},
    }
    record_path(draft).write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


def read_record(path: Path) -> Record:
    """Empty unless the file is a record of ours."""
    try:
        record = json.loads(path.read_bytes()) if path.stat().st_size < LARGEST else {}
        return dict(record) if {"sharpjax", "settings", "output"} <= record.keys() else {}
    except (OSError, ValueError, AttributeError):
        return {}


def vouched(record: Record) -> set[str]:
    """The digests of the files that it says we made."""
    made = [record.get("output"), *record.get("files", {}).values(), *record.get("replaced", [])]
    return set(filter(None, made))


def recorded_report(output: Path) -> Report:
    record, report = read_record(record_path(output)), Report()
    report.outcomes = [Outcome(**outcome) for outcome in record.get("slices", [])]
    report.warnings = record.get("warnings", [])
    return report


def is_done(output: Path, others: list[Path], asked: Record) -> bool:
    """Whether `output` and the `others` are whole, and were made for this request."""
    record = read_record(record_path(output))
    if any(record.get(key) != value for key, value in asked.items()):
        return False
    made = record["files"] | {output.name: record["output"]}
    return all(path.exists() and made.get(path.name) == digest(path) for path in (output, *others))


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return Path(value).absolute().name
    if isinstance(value, np.generic):
        return value.item()
    return f"{type(value).__name__} {_of_arrays(value)[:16]}"


def _of_arrays(tree: object) -> str:
    leaves = (np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(tree))
    return hashlib.sha256(b"".join(leaves)).hexdigest()
