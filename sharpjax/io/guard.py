"""Turn whatever a damaged file raises into one clear error."""

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path

from sharpjax._core.errors import SharpjaxError


@contextlib.contextmanager
def reading(path: Path, kind: str, on_disk: bool = True) -> Iterator[None]:
    """Guard a block that parses `path` as `kind`."""
    if on_disk and not path.is_file():
        raise SharpjaxError(f"There is no file {path}. Check the path.")
    try:
        yield
    except SharpjaxError:
        raise
    except PermissionError as error:
        raise SharpjaxError(f"No permission to read {path}. Change its permissions.") from error
    except Exception as error:  # Parsers of damaged files raise nearly every type.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise SharpjaxError(
            f"Cannot read {path} as {kind} ({cause}). It is damaged or of another kind: copy or "
            "export it again."
        ) from error


def digest(*paths: Path) -> str:
    """The SHA-256 of these files, and of all the files in these folders."""
    found = hashlib.sha256()
    for path in paths:
        for part in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: found)
    return found.hexdigest()


def not_ours(path: Path) -> SharpjaxError:
    return SharpjaxError(
        f"{path} would be replaced, and sharpjax has no record of having made it as it is. Move "
        "it away, or choose another output."
    )


def refuse_overwrite(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise unless every output can be written without harming an input."""
    for output in outputs:
        if not output.absolute().parent.is_dir():
            raise SharpjaxError(f"There is no folder {output.parent}. Make it, or check the path.")
        if output.is_dir() and output.suffix.lower() != ".dcm":
            raise SharpjaxError(f"{output} is a folder. Name a file in it.")
        if output.exists() and any(p.exists() and output.samefile(p) for p in inputs):
            raise SharpjaxError(f"The output {output} is also an input. Choose another name.")
