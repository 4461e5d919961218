"""Every public name, argument, setting and flag, one to a line.

At a release, `python tests/surface.py > tests/stored/released/VERSION.txt` records them.
"""

import inspect

import click

import sharpjax
from sharpjax.cli.main import main


def arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({p.name})" if p.kind >= p.KEYWORD_ONLY else f"{name}({place}: {p.name})"
        if p.default is not p.empty:
            yield f"{name}({p.name} is optional)"


def offered():
    for name in sharpjax.__all__:
        yield name
        thing = getattr(sharpjax, name)
        if callable(thing) and thing is not sharpjax.SharpjaxError:
            yield from arguments(name, thing)
    for name, kind in inspect.getmodule(sharpjax.method).SOLVERS.items():
        yield f"method {name}"
        yield from (f"method {name} {setting}" for setting in inspect.signature(kind).parameters)
    options = inspect.getmodule(sharpjax.reconstruct).Options
    yield from (f"reconstruct({option})" for option in inspect.signature(options).parameters)
    for name, command in main.commands.items():
        yield f"sharpjax {name}"
        for option in command.params:
            if isinstance(option, click.Option):
                for flag in (*option.opts, *option.secondary_opts):
                    yield f"sharpjax {name} {flag}"
                    for choice in getattr(option.type, "choices", ()) * (flag == option.opts[-1]):
                        yield f"sharpjax {name} {flag} {choice}"


if __name__ == "__main__":
    print("\n".join(sorted(set(offered()))))
