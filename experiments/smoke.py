"""Run every experiment script on stand-in data, at a size that only shows that it works.

python -m experiments.smoke FOLDER [WORD ...]

Words limit the run to the scripts whose names hold one. A script says how it is run:

    SMOKE = ("{data} -o {out}/x.png",)   the arguments of each run; "" for none
    NEEDS = ("bart", "sigpy")            programs or modules, without which it is skipped

`{data}` is the folder that `stand_in.py` makes, and `{out}` an empty one. `size.sized(real, smoke)`
shrinks the script's constants.
"""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from experiments.size import VARIABLE
from sharpjax._runtime.threads import cores

ROOT = Path(__file__).parent
QUICK_COMPILER = "--xla_backend_optimization_level=0"


def scripts() -> dict[str, dict[str, tuple[str, ...]]]:
    """What each script declares, by its name. Nothing is imported, as its needs may be missing."""
    found = {}
    for path in sorted(set(ROOT.rglob("*.py")) - {Path(__file__)}):
        if '__name__ == "__main__"' in (text := path.read_text(encoding="utf-8")):
            name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
            found[name.removesuffix(".__main__")] = {
                target: ast.literal_eval(node.value)
                for node in ast.parse(text).body
                if isinstance(node, ast.Assign)
                and (target := ast.unparse(node.targets[0])) in ("SMOKE", "NEEDS")
            }
    return found


def passes(name: str, declared: dict[str, tuple[str, ...]], folder: Path) -> bool:
    if not declared.get("SMOKE"):
        print(f"{name} FAILED: it has no SMOKE")
        return False
    needs = declared.get("NEEDS", ())
    if missing := [n for n in needs if not (shutil.which(n) or importlib.util.find_spec(n))]:
        print(f"{name} skipped: it needs {' and '.join(missing)}")
        return True
    shutil.rmtree(out := folder / name, ignore_errors=True)
    out.mkdir()
    settings = {VARIABLE: "1", "XLA_FLAGS": QUICK_COMPILER, "XDG_CACHE_HOME": str(folder / "cache")}
    for line in declared["SMOKE"]:
        words = [word.format(data=folder / "data", out=out) for word in line.split()]
        before = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", name, *words],
            cwd=ROOT.parent,
            env=settings | os.environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        with (out / "log.txt").open("ab") as log:
            log.write(done.stdout)
        if done.returncode:
            print(f"{name} {line} FAILED:\n{done.stdout[-3000:].decode(errors='replace')}")
            return False
        print(f"{name} {line}: {time.perf_counter() - before:.0f} s", flush=True)
    return True


if __name__ == "__main__":
    from experiments.stand_in import write_all

    folder, words = Path(sys.argv[1]).absolute(), sys.argv[2:] or [""]
    write_all(folder / "data")
    chosen = {name: own for name, own in scripts().items() if any(w in name for w in words)}
    with ThreadPoolExecutor(cores()) as pool:
        results = list(pool.map(lambda name: passes(name, chosen[name], folder), chosen))
    sys.exit(not (results and all(results)))
