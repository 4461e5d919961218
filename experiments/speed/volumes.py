"""Time and peak memory of large 3-D scans, beside BART. Run it on an idle machine.

python -m experiments.speed.volumes DATA cartesian|radial [STEPS]

Cartesian: 256 x 256 x 192 with 32 coils, at 2 x 2. Radial: 128 cubed with 8 coils and 4,000 spokes.
With STEPS, each takes only that many, which leaves its memory as it is. BART takes 30 otherwise.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import sharpjax
from experiments.mri.orientations import SPACE, coils, head
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.io.scans.bart import write_bart

SMOKE = ("{data} cartesian 2", "{data} radial 2")
NEEDS = ("bart",)


def cost(folder: Path, *commands: str) -> str:
    start, peak = time.perf_counter(), 0
    for command in commands:
        words = command.replace("sharpjax", f"{sys.executable} -m sharpjax").split()
        process = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed.")
        peak = max(peak, usage.ru_maxrss)
    return f"{time.perf_counter() - start:.0f} s, {peak * 1024 / 1e9:.1f} GB"


def simulate(data: Path, kind: str, folder: Path) -> None:
    shape, count = sized(
        ((256, 256, 192), 32) if kind == "cartesian" else ((128,) * 3, 8), ((32,) * 3, 4)
    )
    image = ndimage.zoom(own := head(data), np.divide(shape, own.shape), order=1)
    maps, random = coils(shape, count), np.random.default_rng(0)
    if kind == "cartesian":
        rows, columns = (np.arange(n) - n // 2 for n in shape[1:])
        mask = np.outer(rows % 2 == 0, columns % 2 == 0) | np.outer(
            abs(rows) < 12, abs(columns) < 12
        )
        dims, measure = (*shape, count), lambda x: fourier.to_kspace(x, SPACE)
    else:
        ways, mask = random.normal(size=(sized(4000, 300), 1, 3)), 1
        line = np.arange(2 * shape[0])[:, None] / (2 * shape[0]) - 0.5
        points = np.float32(ways / np.linalg.norm(ways, axis=-1, keepdims=True) * line)
        write_bart(folder / "t.cfl", points.shape[::-1], [shape[0] * points.T])
        dims, measure = (
            (1, *points.shape[1::-1], count),
            lambda x: np.asarray(sharpjax.Fourier(points, shape)(x)).T,
        )
    clean = (measure(own * image) for own in maps)
    noisy = (
        y + 0.005 * random.standard_normal((*y.shape, 2), "f4").view("c8")[..., 0] for y in clean
    )
    write_bart(folder / "y.cfl", dims, (y * mask for y in noisy))


def main(data: str, kind: str, steps: str = "") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # In a process of its own, since a child's peak starts from its parent's.
        code = (
            f"from {__spec__.name} import *; simulate(Path({data!r}), {kind!r}, Path({scratch!r}))"
        )
        subprocess.run([sys.executable, "-c", code], check=True)
        side, pics = sized(128, 32), f"bart pics -S -e -i{steps or 30} -R W:7:0:0.002"
        ours = "sharpjax mri y.cfl -o x.cfl" + f" --steps {steps}" * bool(steps)
        if kind == "cartesian":
            theirs = ("bart cc -p8 y c", "bart ecalib -m1 c maps", f"{pics} c maps b")
        else:
            ours += f" --trajectory t.cfl --matrix {side}"
            theirs = (
                "bart nufft -i -m 10 -d 24:24:24 t y low",
                "bart fft -u 7 low k",
                f"bart resize -c 0 {side} 1 {side} 2 {side} k c",
                "bart ecalib -m1 c maps",
                f"{pics} -t t y maps b",
            )
        print(f"{kind}: sharpjax {cost(Path(scratch), ours)}", flush=True)
        print(f"{kind}: BART {cost(Path(scratch), *theirs)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
