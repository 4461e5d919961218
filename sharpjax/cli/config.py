"""Options read from a TOML file."""

import tomllib
from pathlib import Path

import click

from sharpjax._core.errors import SharpjaxError

FORMAT = 1


def read_config(context: click.Context, option: click.Parameter, path: Path | None) -> None:
    """Make the file's values the command's defaults, so that flags override them."""
    if path is None:
        return
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise SharpjaxError(
            f"Cannot read {path} ({error}). Give a UTF-8 TOML file with lines such as steps = 500."
        ) from error
    if (format := values.pop("format", FORMAT)) not in (FORMAT, str(FORMAT)):
        raise SharpjaxError(f"{path} has format {format!r}, not {FORMAT}. Upgrade sharpjax.")
    known = {
        name.lstrip("-"): parameter
        for parameter in context.command.params
        for name in parameter.opts
        if name.startswith("--") and parameter is not option
    }
    context.default_map = {}
    for key, value in values.items():
        if (parameter := known.get(key.replace("_", "-"))) is None:
            raise SharpjaxError(f"{path} sets {key!r}: choose from {', '.join(known)}.")
        context.default_map[str(parameter.name)] = _as_typed(value, parameter)


def _as_typed(value: object, parameter: click.Parameter) -> str | list[str]:
    """The value as it would be typed, so that click checks it as strictly as a flag."""
    words = [str(item) for item in (value if isinstance(value, list) else [value])]
    return words if parameter.nargs > 1 else ",".join(words)
