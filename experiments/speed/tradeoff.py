"""Plot PSNR against seconds for a volume, beside BART and SigPy. Run it on an idle machine.

python -m experiments.speed.tradeoff DATA tradeoff.png

sharpjax does all 16 slices in a new process with an empty cache. The peers work slice by slice, so
they do two, on which everyone is scored.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import sigpy.mri
from skimage.transform import resize

from experiments.mri.peers import combined, pattern, psnr
from experiments.mri.simulate import measure
from experiments.size import sized
from experiments.speed.timing import seconds
from sharpjax._core import fourier
from sharpjax.io.datasets import spread
from sharpjax.io.scans.bart import write_bart
from sharpjax.jobs.quality import QUALITIES
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.volumes import read_slices

SMOKE = ("{data} {out}/tradeoff.png",)
NEEDS = ("bart", "sigpy")
SIDE, COILS, SLICES, SCORED = sized((320, 16, 16, (5, 10)), (48, 8, 2, (0,)))
Point = tuple[str, str, float, np.ndarray]  # The tool, its setting, seconds and an image.


def volume(folder: Path) -> np.ndarray:
    images = [
        resize(a / a.max(), (SIDE, SIDE), 3) for a in spread(list(read_slices(folder)), SLICES)
    ]
    maps, random = (
        np.asarray(coil_maps(jax.random.key(0), (SIDE, SIDE), COILS)),
        np.random.default_rng(0),
    )
    return np.stack([measure(fourier.to_kspace(maps * x), np.ones(SIDE), random) for x in images])


def ours(folder: Path, quality: str) -> float:
    words = [sys.executable, "-m", "sharpjax", "mri", "y.npy", "-o", "x.npy", "--quality", quality]
    with tempfile.TemporaryDirectory() as cache:
        cold = os.environ | {"XDG_CACHE_HOME": cache}
        return seconds(
            lambda: subprocess.run(words, cwd=folder, env=cold, check=True, capture_output=True)
        )


def bart(folder: Path, y: np.ndarray) -> Iterator[Point]:
    def timed(line: str) -> float:
        words = ["bart", *line.split()]
        return seconds(lambda: subprocess.run(words, cwd=folder, check=True, capture_output=True))

    write_bart(folder / "y.cfl", (SIDE, SIDE, 1, COILS), y)
    for tool, source, before in (("BART", "y", 0), ("BART, 8 coils", "c", timed("cc -p8 y c"))):
        before += timed(f"ecalib -m1 {source} maps")
        for steps in (20, 50, 100):
            spent = before + timed(f"pics -S -e -i{steps} -R W:3:0:0.002 {source} maps x")
            yield tool, str(steps), spent, np.fromfile(folder / "x.cfl", "c8").reshape(SIDE, SIDE).T


def sigpy_points(y: np.ndarray) -> Iterator[Point]:
    start = time.perf_counter()
    maps = sigpy.mri.app.EspiritCalib(y, show_pbar=False).run()
    before = time.perf_counter() - start
    for steps in (20, 100):
        start = time.perf_counter()
        x = sigpy.mri.app.L1WaveletRecon(y, maps, 0.002, max_iter=steps, show_pbar=False).run()
        yield "SigPy", str(steps), before + time.perf_counter() - start, x


def plot(results: dict, path: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for tool, settings in results.items():
        times, scores = np.array([np.mean(rows, 0) for rows in settings.values()]).T
        axes.plot(times, scores, "o-", label=tool)
        for setting, *place in zip(settings, times, scores, strict=True):
            axes.annotate(setting, place, (5, -10), textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="seconds for 16 slices, on two CPU cores", ylabel="PSNR (dB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([10, 20, 50, 100, 200], minor=False)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    full, results = volume(Path(sys.argv[1], "brains", "test")), {}
    measured = full * pattern(SIDE, 4, "uniform")
    with tempfile.TemporaryDirectory() as scratch:
        np.save((folder := Path(scratch)) / "y.npy", measured)
        for index in SCORED:
            points = [
                (
                    "sharpjax",
                    quality,
                    ours(folder, quality) / SLICES,
                    np.load(folder / "x.npy")[index],
                )
                for quality in sized(QUALITIES, ["fast"])
            ]
            points += [*bart(folder, measured[index]), *sigpy_points(measured[index])]
            for tool, setting, spent, image in points:
                row = (SLICES * spent, psnr(image, combined(full[index])))
                results.setdefault(tool, {}).setdefault(setting, []).append(row)
    for tool, settings in results.items():
        for setting, rows in settings.items():
            times, scores = np.array(rows).T
            spent = f"{times.mean():.1f} s ({times.min():.1f} to {times.max():.1f})"
            print(f"{tool} {setting}: {spent}, {scores.mean():.2f} dB")
    plot(results, Path(sys.argv[2]))
