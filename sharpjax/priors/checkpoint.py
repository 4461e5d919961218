"""Checkpoint folders: a versioned JSON description beside groups of arrays in Orbax's format."""

import contextlib
import json
import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import tensorstore
from jax.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file, whole_folder
from sharpjax.priors import migration

FORMAT = 3
DESCRIPTION = "prior.json"


def write(
    folder: Path, description: Mapping[str, object], groups: Mapping[str, Mapping[str, ArrayLike]]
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
            values = {name: np.asarray(a) for name, a in arrays.items()}
            with _plain_failure():
                checkpointer.save(draft / group, values)
            # This marker only serves file systems without renames, and it names the draft's path.
            (draft / group / "commit_success.txt").unlink(missing_ok=True)
        rewrite_description(draft, description)


@contextlib.contextmanager
def _plain_failure() -> Iterator[None]:
    """TensorStore reports a full disk as a long ValueError, and Orbax logs its traceback too."""
    log = logging.getLogger("absl")
    before, log.disabled = log.disabled, True
    try:
        yield
    except ValueError as error:
        if not (code := re.search(r"(?i)os.error\D{0,8}(\d+)", str(error))):
            raise OSError(str(error)[:200]) from error
        raise OSError(int(code[1]), os.strerror(int(code[1]))) from error
    finally:
        log.disabled = before


def rewrite_description(folder: Path, description: Mapping[str, object]) -> None:
    """Replace what a checkpoint says of itself, whole or not at all."""
    with whole_file(folder / DESCRIPTION) as draft:
        text = json.dumps({"format": FORMAT, **description} | {"format": FORMAT}, indent=1)
        draft.write_text(text + "\n", encoding="utf-8")


def read_description(folder: Path) -> dict[str, Any]:
    """Read what a checkpoint says of itself, in the terms of the newest format."""
    try:
        description: dict[str, Any] = json.loads((folder / DESCRIPTION).read_bytes())
        newer = description["format"] > FORMAT
        if description["format"] == 1:
            description = migration.from_format_1(description)
        if description["format"] <= 2:
            description = migration.from_format_2(description)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(folder, error) from error
    if newer:
        raise SharpjaxError(
            f"{folder} has checkpoint format {description['format']}, and this version reads up "
            f"to {FORMAT}. Upgrade sharpjax."
        )
    return description


def read_arrays(folder: Path, group: str) -> dict[str, np.ndarray]:
    """Read one group of a checkpoint's arrays, by name.

    They are Zarr arrays in an OCDBT store. TensorStore opens them in a fraction of the time that
    importing Orbax takes, which every command would pay.
    """
    base = {"driver": "file", "path": f"{folder.resolve() / group}/"}
    store, context = {"driver": "ocdbt", "base": base}, tensorstore.Context()
    try:
        keys = tensorstore.KvStore.open(store, context=context).result().list().result()
        if not keys:
            raise FileNotFoundError(f"no arrays in {group}")
        opening = {
            name: tensorstore.open(
                {
                    "driver": "zarr",
                    "kvstore": store | {"path": name},
                    "fill_missing_data_reads": False,
                },
                read=True,
                context=context,
            )
            for name in sorted({key.decode().partition("/")[0] for key in keys})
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
