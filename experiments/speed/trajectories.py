"""Time a radial slice and a cine beside BART's whole pipeline, and measure a long cine's memory.

python -m experiments.speed.trajectories DATA [radial] [cine] [memory]

DATA holds breadth/cine_aorta.npy. Times are from file to image, once compiled. Both wall and
processor seconds are printed, and only the second mean anything on a busy machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from experiments.mri import beside_bart as both
from experiments.size import sized
from sharpjax._core import fourier

SMOKE = ("{data}",)
NEEDS = ("bart",)
SIDE, SPOKES, LONG = sized((256, 55, (30, 60)), (48, 21, (8,)))


def compare(title: str, ours: Callable[[], object], theirs: Callable[[], object]) -> None:
    ours()
    print(title)
    for name, function in (("sharpjax", ours), ("BART", theirs)):
        wall, used = time.perf_counter(), sum(os.times()[:4])
        function()
        wall, used = time.perf_counter() - wall, sum(os.times()[:4]) - used
        print(f"  {name:10}{wall:6.1f} s, {used:6.1f} s of processor time", flush=True)


def radial(folder: Path, data: Path) -> None:
    both.write_radial(folder, *both.radial_head(SIDE, SPOKES))
    compare(
        f"radial, {SIDE} x {SIDE}, 8 coils, {SPOKES} spokes",
        lambda: both.ours(folder, trajectory=folder / "t"),
        lambda: both.bart_radial(folder, SIDE),
    )


def cine(folder: Path, data: Path) -> None:
    both.write_cine(folder, fourier.to_image(np.load(data / "breadth/cine_aorta.npy")))
    compare("aorta cine", lambda: both.ours(folder), lambda: both.bart_cine(folder))


def memory(folder: Path, data: Path) -> None:
    """Memory does not depend on the number of steps, so there are few."""
    for frames in LONG:
        both.write_cine(folder, both.beating_head(SIDE, frames), coils=12)
        words = ["-m", "sharpjax", "mri", "y.cfl", "-o", "x.cfl", "--steps=2", "--coils=12"]
        child = subprocess.Popen([sys.executable, *words], cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("the cine failed")
        facts = (folder / "x.cfl.json").read_text(encoding="utf-8")
        print("together:" if "solved together" in facts else "one by one:", end=" ")
        print(f"{frames} frames of {SIDE} x {SIDE}, 12 coils: {usage.ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    for part in (radial, cine, memory):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch), Path(sys.argv[1]))
