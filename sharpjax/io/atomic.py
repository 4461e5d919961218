"""Outputs that appear whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sharpjax._core.errors import SharpjaxError

DRAFT = ".sharpjax-draft-"


@contextlib.contextmanager
def _drafts(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, and so on the same file system."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=DRAFT, dir=target.absolute().parent))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise SharpjaxError(
            f"Cannot write {target}: {error.strerror or error}. Choose a writable folder with "
            "free space."
        ) from error


@contextlib.contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Yield a draft path; when the block ends well, move it and any siblings into place.

    A draft may be a folder, and then replaces a folder.
    """
    with _drafts(target) as folder:
        yield folder / target.name
        # A full disk may show only now, so nothing moves until everything is stored.
        for draft in filter(Path.is_file, folder.rglob("*")):
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        # The file that was asked for comes last, so its companions are there when it appears.
        for draft in sorted(folder.iterdir(), key=lambda path: path.name == target.name):
            final = target.with_name(draft.name)
            if draft.is_dir() and os.path.lexists(final):
                final.rename(folder / (DRAFT + draft.name))
            draft.replace(final)


@contextlib.contextmanager
def whole_folder(target: Path) -> Iterator[Path]:
    """Yield an empty draft folder, which becomes the new folder `target` if the block ends well."""
    with _drafts(target) as folder:
        (folder / "draft").mkdir()
        yield folder / "draft"
        (folder / "draft").rename(target)


def discard_drafts(folder: Path) -> None:
    """Delete what a killed process left unfinished in a folder that nothing else writes to."""
    for draft in folder.glob(DRAFT + "*"):
        shutil.rmtree(draft, ignore_errors=True)


def discard_folder(folder: Path) -> None:
    """Delete a folder without ever leaving part of it under its name."""
    with _drafts(folder) as bin_:
        folder.rename(bin_ / "old")
