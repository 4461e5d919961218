"""Checkpoint folders: a versioned JSON description beside groups of arrays in Orbax's format."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orbax.checkpoint as ocp

from sharpjax.errors import SharpjaxError
from sharpjax.files.atomic import whole_folder

FORMAT = 1
DESCRIPTION = "prior.json"


def write(
    folder: Path, description: Mapping[str, Any], groups: Mapping[str, Mapping[str, Any]]
) -> None:
    """Write a new checkpoint folder, which appears whole or not at all."""
    with whole_folder(folder) as draft, ocp.PyTreeCheckpointer() as checkpointer:
        for group, arrays in groups.items():
            # NumPy arrays carry no device layout, so the folder opens on any machine.
            checkpointer.save(draft / group, {name: np.asarray(a) for name, a in arrays.items()})
            # This marker only serves file systems without renames, and it names the draft's path.
            (draft / group / "commit_success.txt").unlink(missing_ok=True)
        text = json.dumps({"format": FORMAT, **description}, indent=1)
        (draft / DESCRIPTION).write_text(text + "\n", encoding="utf-8")


def read_description(folder: Path) -> dict[str, Any]:
    """Read what a checkpoint says of itself."""
    try:
        description: dict[str, Any] = json.loads((folder / DESCRIPTION).read_bytes())
        newer = description["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(folder, error) from error
    if newer:
        raise SharpjaxError(
            f"{folder} has checkpoint format {description['format']}, and this version reads up "
            f"to {FORMAT}. Upgrade sharpjax."
        )
    return description


def read_arrays(folder: Path, group: str) -> dict[str, Any]:
    """Read one group of a checkpoint's arrays."""
    logging.getLogger("absl").setLevel(logging.ERROR)
    try:
        with ocp.PyTreeCheckpointer() as checkpointer:
            return dict(checkpointer.restore(folder.resolve() / group))
    except Exception as error:  # TensorStore reports damage through many exception types.
        raise damaged(folder, error) from error


def damaged(folder: Path, cause: Exception) -> SharpjaxError:
    """The error for a checkpoint that cannot be read."""
    return SharpjaxError(
        f"The checkpoint {folder} is incomplete or damaged ({type(cause).__name__}: "
        f"{str(cause)[:100]}). Restore a whole copy of the folder."
    )
