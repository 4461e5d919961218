"""Turn whatever a damaged file raises into one clear error."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from sharpjax._core.errors import SharpjaxError

DICOM_NAME = "series{:03}-{:06}.dcm"
OWN_OR_HIDDEN = re.compile(r"series\d+-\d+\.dcm|\.DS_Store")


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Guard a block that parses `path` as `kind`."""
    if not path.is_file():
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


def refuse_overwrite(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise unless every output can be written without harming an input."""
    for output in outputs:
        if not output.absolute().parent.is_dir():
            raise SharpjaxError(f"There is no folder {output.parent}. Make it, or check the path.")
        if output.is_dir() and output.suffix.lower() == ".dcm":
            if not all(p.is_file() and OWN_OR_HIDDEN.fullmatch(p.name) for p in output.iterdir()):
                raise SharpjaxError(f"{output} holds files of your own. Choose another name.")
        elif output.is_dir():
            raise SharpjaxError(f"{output} is a folder. Name a file in it.")
        if output.exists() and any(p.exists() and output.samefile(p) for p in inputs):
            raise SharpjaxError(f"The output {output} is also an input. Choose another name.")
