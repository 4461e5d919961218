"""The library names options as Python arguments. The command line shows them as its flags."""

import re

import click

ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")


def with_flags(text: str) -> str:
    """Turn `coil_axis` into --coil-axis, `domain='image'` into --domain image, and so on."""
    context = click.get_current_context(silent=True)
    own = {flag for option in (context.command.params if context else []) for flag in option.opts}

    given = context.params.values() if context else ()
    names = [str(value) for value in given if "`" in str(value)]

    def flag(match: re.Match[str]) -> str:
        # A file's name can hold backticks too. Those that we write stand apart.
        before, after = text[: match.start()][-1:], text[match.end() :][:2]
        joined = before not in ("", " ", "(") or re.match(r"[\w`-]|\.\w", after)
        if joined or any(match[0] in name for name in names):
            return match[0]
        name, value = "--" + match[1].replace("_", "-"), match[2]
        if value == "False":
            return "--no-" + name[2:]
        # A command whose DOMAIN is an argument has --data-domain for a file's.
        name = next((other for other in own if other == "--data-" + name[2:]), name)
        return name if value in (None, "True") else name + " " + value.strip("'\"")

    return ARGUMENT.sub(flag, text).encode(errors="backslashreplace").decode()
