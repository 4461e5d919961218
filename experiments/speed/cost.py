"""Time and peak memory. Run it on an idle machine.

python -m experiments.speed.cost slice|solve|volume|photo
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from experiments.size import sized

SMOKE = ("slice", "solve", "volume", "photo")
SIDE, SMALLER, COILS = sized((320, 256, (16, 8)), (96, 96, (4,)))


def command(folder: Path, label: str, *words: object) -> None:
    """Run sharpjax in a process of its own, with its compilation cache in `folder`."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "sharpjax", *map(str, words)],
        cwd=folder,
        env=os.environ | {"XDG_CACHE_HOME": str(folder)},
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{label} failed")
    print(
        f"{label}: {time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB", flush=True
    )


def scan(side: int, coils: int) -> tuple:
    """k-space at 4x, and its operator."""
    import jax
    from skimage.transform import resize

    import sharpjax
    from sharpjax._core.linalg import noise_like
    from sharpjax.jobs.demo import head_image
    from sharpjax.mri.simulation import coil_maps

    key = jax.random.key(0)
    A = sharpjax.MRI(sharpjax.line_mask(side, 4), coil_maps(key, (side, side), coils))
    y = A(resize(head_image(), (side, side)))
    return A.measured(y + 0.005 * noise_like(key, y)), A


def save_scan(path: Path, side: int, coils: int, slices: int) -> None:
    """Written by a child, because a process's peak memory starts from its parent's."""
    code = (
        "import numpy; from experiments.speed import cost; "
        f"y = numpy.asarray(cost.scan({side}, {coils})[0]); "
        f"numpy.save({str(path)!r}, numpy.broadcast_to(y, ({slices}, *y.shape)))"
    )
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def one_slice(folder: Path) -> None:
    save_scan(folder / "y.npy", SMALLER, COILS[-1], 1)
    for run in ("first run", "second run"):
        command(
            folder,
            f"{SMALLER} x {SMALLER}, {COILS[-1]} coils, {run}",
            "mri",
            "y.npy",
            "-o",
            "x.npy",
        )


def volume(folder: Path) -> None:
    for slices in sized((16, 160), (2,)):
        save_scan(folder / "y.npy", SIDE, COILS[0], slices)
        (cache := folder / str(slices)).mkdir()
        command(cache, f"{slices} slices", "mri", "../y.npy", "-o", "x.npy", *sys.argv[2:])


def photo(folder: Path) -> None:
    import skimage.data
    from PIL import Image

    for size in sized([(1000, 750), (2000, 1500)], [(32, 24)]):
        Image.fromarray(skimage.data.coffee()).resize(size).save(folder / "y.png")
        command(folder, f"{size} at 2x", "upscale", "y.png", "-o", "x.png")


def solve(folder: Path) -> None:
    import jax

    import sharpjax

    prior, key = sharpjax.load_prior("mri"), jax.random.key(0)

    def seconds(function: Callable, *arguments: object) -> float:
        compiled, times = jax.jit(function).lower(*arguments).compile(), []
        for _ in range(sized(3, 1)):
            start = time.perf_counter()
            jax.block_until_ready(compiled(*arguments))
            times.append(time.perf_counter() - start)
        return sorted(times)[len(times) // 2]

    def energy(y, mask, maps, prior):
        x = sharpjax.solve(y, sharpjax.MRI(mask, maps), prior, key)
        return (x.real**2 + x.imag**2).sum()

    for coils in COILS:
        y, A = scan(SIDE, coils)
        arguments = (y, A.mask.astype("f4"), A.maps, prior)
        forward = seconds(energy, *arguments)
        print(f"{SIDE} x {SIDE}, {coils} coils: solve {forward:.2f} s", flush=True)
    backward = seconds(jax.grad(energy, (0, 1)), *arguments)
    print(f"gradient in y and mask: {backward:.2f} s, {backward / forward:.1f} times the solve")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"slice": one_slice, "solve": solve, "volume": volume, "photo": photo}[sys.argv[1]](
            Path(scratch)
        )
