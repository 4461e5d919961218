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
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        values = tomllib.loads("\n".join(text.splitlines()))
    except (OSError, ValueError) as error:
        raise SharpjaxError(
            f"Cannot read {path} ({error}). Give a UTF-8 TOML file with lines such as steps = 500."
        ) from error
    values = {key.lower(): value for key, value in values.items()}
    if str(format := values.pop("format", FORMAT)).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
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
    if isinstance(parameter.type, click.Choice):
        names = {str(choice).lower(): str(choice) for choice in parameter.type.choices}
        words = [names.get(word.strip().lower().replace("_", "-"), word) for word in words]
    return words if parameter.nargs > 1 else ",".join(words)
