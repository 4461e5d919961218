"""Check a new GPU or TPU against the CPU, and measure it. It needs no data.

python -m experiments.accelerator

It exits with 1 if a result disagrees. With no accelerator it runs small, and shows only that it
works.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

from experiments.device import agreement, pace
from experiments.size import sized

SMOKE = ("",)


def agrees() -> bool:
    """Another process computes the CPU's results meanwhile."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "cpu.npz"
        words = [sys.executable, "-m", "experiments.accelerator", path]
        with subprocess.Popen(words, env=os.environ | {"JAX_PLATFORMS": "cpu"}) as cpu:
            ours = agreement.results()
        if cpu.returncode:
            raise SystemExit("The run on the CPU failed.")
        theirs = dict(np.load(path))
    sound = True
    for name, tolerance in agreement.TOLERANCES.items():
        difference = np.linalg.norm(ours[name] - theirs[name]) / np.linalg.norm(theirs[name])
        sound &= (close := bool(difference <= tolerance))
        verdict = "agrees" if close else "DIFFERS"
        print(f"{name:18} {verdict}: {difference:.1e}, allowed {tolerance:.0e}", flush=True)
    return sound


def show(label: str, unit: str, found: pace.Pace) -> None:
    print(
        f"{label}: {found.each_second:.3g} {unit} a second, {found.busy:.0%} busy; "
        f"peak memory so far {pace.peak_memory():.1f} GB",
        flush=True,
    )


def measure(large: bool) -> None:
    side, steps, each = (320, 100, 32) if large else sized((96, 4, 2), (32, 1, 1))
    small = {} if large else {"patch": (16, 32), "widths": (8,), "blocks": (1,)}
    show(f"{side} x {side}, 8 coils, 4x", "slices", pace.solving(side, 8, 5 if large else 1))
    show("training to restore", "examples", pace.training(steps, each, **small))
    found = pace.training(max(1, steps // 5), each, through_solver=True, **small)
    show("training through the solver", "examples", found)
    paper = {"network": "adm-mri"} if large else {"network": "adm-tiny", "patch": (16, 32)}
    show(f"training {paper['network']}", "examples", pace.training(3, 1, **paper))


if __name__ == "__main__":
    if sys.argv[1:]:
        np.savez(sys.argv[1], **agreement.results())
        sys.exit()
    start = time.perf_counter()
    print(f"JAX {jax.__version__} on {jax.device_count()} x {jax.devices()[0].device_kind}")
    sound = agrees()
    measure(jax.default_backend() != "cpu")
    print(f"{time.perf_counter() - start:.0f} s in all")
    sys.exit(not sound)
