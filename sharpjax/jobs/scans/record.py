"""The JSON record written beside each reconstruction, by which a folder is also resumed."""

import dataclasses
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from sharpjax._core.version import __version__
from sharpjax.io.scans.formats import files_of
from sharpjax.jobs.scans.options import Options
from sharpjax.mri.report import Outcome, Report
from sharpjax.priors import store

FORMAT = 1


def record_path(output: Path) -> Path:
    return output.with_name(output.name + ".json")


def write_record(draft: Path, source: Path, options: Options, report: Report) -> None:
    """Describe the finished file `draft` in a file beside it."""
    record = {
        "format": FORMAT,
        "sharpjax": __version__,
        **_request(source, options),
        "output": _digest(_parts(draft)),
        "found": report.facts,
        "warnings": report.warnings,
        "slices": [outcome._asdict() for outcome in sorted(report.outcomes, key=lambda o: o[:2])],
        "scores": report.scores
        and {k: str(v) if v == float("inf") else v for k, v in report.scores._asdict().items()},
    }
    record_path(draft).write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


def recorded_psnr(output: Path) -> list[tuple[float, int]]:
    """The lowest predicted PSNR of each slice of a finished output, with the slice's number."""
    report = Report()
    outcomes = json.loads(record_path(output).read_bytes()).get("slices", [])
    report.outcomes = [Outcome(**outcome) for outcome in outcomes]
    return [(psnr, index) for index, psnr in report.predicted().items()]


def is_done(output: Path, source: Path, options: Options) -> bool:
    """Whether `output` is whole, and was made from this input with these options and this prior."""
    try:
        record = json.loads(record_path(output).read_bytes())
        wanted = _request(source, options) | {"output": _digest(_parts(output))}
        # An option that is newer than the record had its default.
        record["settings"] = _settings(Options()) | record["settings"]
        return all(record[key] == value for key, value in wanted.items())
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _request(source: Path, options: Options) -> dict[str, Any]:
    prior = store.locate(options.chosen_prior)
    parts = [
        prior / "prior.json",
        *sorted(p for p in (prior / "weights").rglob("*") if p.is_file()),
    ]
    inputs = [*files_of(source), *options.inputs()]
    return {
        "inputs": [
            {"name": p.name, "bytes": p.stat().st_size, "modified": p.stat().st_mtime_ns}
            for p in inputs
            if p.is_file()
        ],
        "settings": _settings(options),
        "prior": {"name": os.fspath(options.chosen_prior), "sha256": _digest(parts)},
    }


def _settings(options: Options) -> dict[str, Any]:
    return dict(json.loads(json.dumps(dataclasses.asdict(options), default=_plain)))


def _plain(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()


def _parts(output: Path) -> list[Path]:
    return sorted(output.glob("*.dcm")) if output.is_dir() else [output]


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()
