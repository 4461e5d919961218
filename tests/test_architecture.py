import ast
import subprocess
import sys
from pathlib import Path

import sharpjax
import sharpjax.api

LAYERS = [
    {"errors", "version", "pytree", "cache", "devices", "threads", "quality", "methods"},
    {"linalg", "fourier"},
    {"dense"},
    {"noise", "masks", "kernels", "metrics", "simulation", "files"},
    {"operators"},
    {"degradations", "calibration", "networks"},
    {"priors"},
    {"solvers"},
    {"training"},
    {"jobs"},
    {"api", "cli"},
    {"__init__", "__main__"},
]
ROOT = Path(sharpjax.__file__).parent


def imports():
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (
                    (path.relative_to(ROOT), (prefix + a.name).split(".")) for a in node.names
                )


def test_imports_point_one_way():
    height = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    for path, target in imports():
        own = path.parts[0].removesuffix(".py")
        if target[0] == "sharpjax" and target[1] != own:
            assert height[target[1]] < height[own], f"{path} imports {'.'.join(target)}"


def test_orbax_is_confined_to_one_module_and_files_need_no_jax():
    assert {p.as_posix() for p, target in imports() if target[0] == "orbax"} == {
        "priors/checkpoint.py"
    }
    assert not [p for p, target in imports() if p.parts[0] == "files" and target[0] == "jax"]


def test_every_public_name_exists_and_is_documented():
    assert {name for name in vars(sharpjax.api) if name[0] != "_"} == set(sharpjax.__all__)
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()
    assert [name for name in sharpjax.__all__ if f"`{name}" not in reference] == []


def test_the_command_line_starts_without_jax():
    code = "import sys, sharpjax.cli.main; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
