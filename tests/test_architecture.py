import ast
import subprocess
import sys
from pathlib import Path

import sharpjax

# A folder may import those on earlier lines only.
LAYERS = [
    {"_core"},
    {"_runtime"},
    {"io"},
    {"operators"},
    {"families"},
    {"priors"},
    {"solvers"},
    {"training", "testing"},
    {"mri", "photo"},
    {"jobs"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
ROOT = Path(sharpjax.__file__).parent


def imports(path):
    """The dotted names that a module imports, at its top or inside a function."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): set(imports(path))
    for path in ROOT.rglob("*.py")
}


def reached(module, seen):
    """All that a module imports, also by way of others in the package."""
    for name in MODULES.get(module, set()) - seen:
        seen.add(name)
        reached(name, seen)
        reached(name.rpartition(".")[0], seen)
    return seen


def test_imports_point_down_and_the_domains_are_apart():
    assert {module.split(".")[1] for module in MODULES} == set(HEIGHT)
    for module, names in MODULES.items():
        own = module.split(".")[1]
        for name in names:
            package, folder, *_ = f"{name}.__init__".split(".")
            if package == "sharpjax" and folder != own:
                assert HEIGHT.get(folder, len(LAYERS)) < HEIGHT[own], f"{module} imports {name}"


def test_files_are_read_and_written_without_jax():
    for module in MODULES:
        if module.startswith("sharpjax.io."):
            packages = {name.split(".")[0] for name in reached(module, set())}
            assert not packages & {"jax", "flax", "optax"}, module


def test_orbax_is_confined_to_one_module():
    users = [m for m, names in MODULES.items() if any(n.startswith("orbax") for n in names)]
    assert users == ["sharpjax.priors.checkpoint"]


def test_every_public_name_exists_and_is_documented():
    pages = (Path(__file__).parents[1] / "docs" / f"{name}.md" for name in ("python", "extending"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages).replace("sharpjax.", "`")
    assert [name for name in sharpjax.__all__ if not getattr(sharpjax, name).__doc__] == []
    assert [name for name in sharpjax.__all__ if f"`{name}" not in manual] == []


def test_the_command_line_starts_without_jax():
    code = "import sys, sharpjax.cli.main; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
