"""Checkpoint folders: a versioned JSON description beside groups of arrays in Orbax's format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import tensorstore

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file, whole_folder

FORMAT = 1
DESCRIPTION = "prior.json"


def write(
    folder: Path, description: Mapping[str, Any], groups: Mapping[str, Mapping[str, Any]]
) -> None:
    """Write a new checkpoint folder, which appears whole or not at all."""
    import orbax.checkpoint as ocp  # It takes seconds to import, and reading does without it.

    alone = ocp.options.MultiprocessingOptions(jax.process_index(), {jax.process_index()})
    handler = ocp.PyTreeCheckpointHandler(
        use_ocdbt=True, use_zarr3=False, multiprocessing_options=alone
    )
    checkpointer = ocp.Checkpointer(handler, multiprocessing_options=alone)
    with whole_folder(folder) as draft, checkpointer:
        for group, arrays in groups.items():
            # NumPy arrays carry no device layout, so the folder opens on any machine.
            checkpointer.save(draft / group, {name: np.asarray(a) for name, a in arrays.items()})
            # This marker only serves file systems without renames, and it names the draft's path.
            (draft / group / "commit_success.txt").unlink(missing_ok=True)
        rewrite_description(draft, description)


def rewrite_description(folder: Path, description: Mapping[str, Any]) -> None:
    """Replace what a checkpoint says of itself, whole or not at all."""
    with whole_file(folder / DESCRIPTION) as draft:
        text = json.dumps({"format": FORMAT, **description}, indent=1)
        draft.write_text(text + "\n", encoding="utf-8")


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
    """Read one group of a checkpoint's arrays, through TensorStore as Orbax itself does."""
    place = folder.resolve() / group
    try:
        entries = json.loads((place / "_METADATA").read_bytes())["tree_metadata"].values()
        base, context = {"driver": "file", "path": f"{place}/"}, tensorstore.Context()
        opening = {
            name: tensorstore.open(
                {
                    "driver": "zarr",
                    "kvstore": {"driver": "ocdbt", "base": base, "path": name},
                    "fill_missing_data_reads": False,
                },
                read=True,
                context=context,
            )
            for name in (entry["key_metadata"][0]["key"] for entry in entries)
        }
        reading = {name: array.result().read() for name, array in opening.items()}
        return {name: array.result() for name, array in reading.items()}
    except Exception as error:  # TensorStore reports damage through many exception types.
        raise damaged(folder, error) from error


def damaged(folder: Path, cause: Exception) -> SharpjaxError:
    """The error for a checkpoint that cannot be read."""
    return SharpjaxError(
        f"The checkpoint {folder} is incomplete or damaged ({type(cause).__name__}: "
        f"{str(cause)[:100]}). Restore a whole copy of the folder."
    )
