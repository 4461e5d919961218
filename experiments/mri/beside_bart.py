"""Radial scans and a cine, with no prior, by BART and by sharpjax.

python -m experiments.mri.beside_bart [DATA] -o PICTURE

Without DATA it simulates scans of Matplotlib's head, for the picture in the docs. DATA holds
trajectories/radial_heart.npz, trajectories/radial_bricks.npz and breadth/cine_aorta.npy.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage.transform import resize

import sharpjax
from experiments.mri.simulate import golden_spokes, ring_maps
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.io.scans import bart
from sharpjax.jobs.demo import head_image

SMOKE = ("{data} -o {out}/beside.jpg",)
NEEDS = ("bart",)
STEPS, ITERATIONS = sized((None, 100), (2, 2))


def write(stem: Path, array: np.ndarray) -> Path:
    bart.write_bart(stem.with_suffix(".cfl"), array.shape, [array])
    return stem.with_suffix(".cfl")


def read(stem: Path) -> np.ndarray:
    pair = bart.pair(stem)
    return bart.open_cfl(pair[0], bart.read_dimensions(*pair)).whole().squeeze()


def run(folder: Path, *commands: str) -> None:
    for command in commands:
        subprocess.run(["bart", *command.split()], cwd=folder, check=True, capture_output=True)


def write_radial(folder: Path, kspace: np.ndarray, trajectory: np.ndarray) -> None:
    """y, t in cycles per field of view, and the weights p that BART needs."""
    write(folder / "y", kspace.T[None])
    write(folder / "t", np.pad(trajectory, ((0, 0), (0, 0), (0, 1))).T)
    radius = np.maximum(np.linalg.norm(trajectory, axis=-1), 0.125)
    write(folder / "p", np.sqrt(radius / radius.max()).T[None])


def write_cine(folder: Path, movie: np.ndarray, coils: int = 8, rate: int = 8) -> np.ndarray:
    """y, through simulated coils with one line in `rate`. Returns its average over the frames."""
    maps, side = ring_maps(movie.shape[1:], coils), movie.shape[-1]
    masks = (np.arange(side) - side // 2 + 3 * np.arange(len(movie))[:, None]) % rate == 0
    random, frames = np.random.default_rng(0), []
    for image, mask in zip(movie / abs(movie).max(), masks, strict=True):
        noise = random.normal(0, 0.004, (*maps.shape, 2)).view(complex)[..., 0]
        frames.append(np.complex64((fourier.to_kspace(maps * image) + noise) * mask))
    dims = (side, side, 1, coils, *[1] * 6, len(movie))
    bart.write_bart(folder / "y.cfl", dims, (frame.transpose(1, 2, 0) for frame in frames))
    average = sum(frames) / np.maximum(masks.sum(0), 1)
    write(folder / "mean", average.transpose(1, 2, 0)[:, :, None])
    return average


def bart_radial(folder: Path, side: int, weight: float = 0.004) -> np.ndarray:
    solve = f"pics -S -e -i{ITERATIONS} -R W:3:0:{weight} -p p -t t y maps x"
    maps = (f"nufft -i -d{side}:{side}:1 t y coils", "fft -u 3 coils grid", "ecalib -m1 grid maps")
    run(folder, *maps, solve)
    return read(folder / "x")


def bart_cine(folder: Path) -> np.ndarray:
    run(folder, "ecalib -m1 mean maps", f"pics -S -e -i{ITERATIONS} -R T:1024:0:0.004 y maps x")
    return np.moveaxis(read(folder / "x"), -1, 0)


def ours(folder: Path, **options: object) -> np.ndarray:
    return sharpjax.reconstruct(folder / "y.cfl", steps=STEPS, **options).image


def radial_head(side: int, spokes: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy k-space of 8 coils, and its trajectory in cycles per field of view."""
    trajectory = golden_spokes(side, spokes)
    A = sharpjax.NonCartesianMRI(np.float32(trajectory / side), ring_maps((side, side), 8))
    clean = np.asarray(A(np.complex64(resize(head_image(), (side, side)))))
    noise = np.random.default_rng(0).normal(0, 0.006, (*clean.shape, 2)).view(complex)[..., 0]
    return clean + noise, trajectory


def beating_head(side: int, frames: int) -> np.ndarray:
    """A ring in it widens and narrows."""
    radius = np.hypot(*np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j] - [[[-0.3]], [[0.0]]])
    rings = 0.15 + 0.04 * np.cos(2 * np.pi * np.arange(frames) / 16)[:, None, None]
    return resize(head_image(), (side, side)) + 0.4 * np.exp(-(((radius - rings) / 0.03) ** 2))


def radial_images(
    folder: Path, kspace: np.ndarray, trajectory: np.ndarray, side: int
) -> list[np.ndarray]:
    write_radial(folder, kspace, trajectory)
    run(folder, "fmac y p once", "fmac once p twice", f"nufft -a -d{side}:{side}:1 t twice all")
    gridded = np.linalg.norm(read(folder / "all"), axis=-1)
    return [gridded, bart_radial(folder, side), ours(folder, trajectory=folder / "t", matrix=side)]


def draw(rows: dict[str, list[np.ndarray]], output: Path) -> None:
    _, axes = plt.subplots(len(rows), 3, figsize=(9, 3 * len(rows)), layout="constrained")
    for row, (name, images) in zip(axes, rows.items(), strict=True):
        for ax, image in zip(row, map(abs, images), strict=True):
            ax.imshow(np.minimum(image / np.quantile(image, 0.997), 1) ** 0.8, "gray")
            ax.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    for ax, title in zip(axes[0], ("no prior", "BART", "sharpjax"), strict=True):
        ax.set_title(title)
    plt.savefig(output, dpi=100)


def real_scans(data: Path) -> tuple[dict[str, tuple], np.ndarray]:
    radial = {}
    for name in ("heart", "bricks"):
        scan = np.load(data / f"trajectories/radial_{name}.npz")
        radial[name] = scan["kspace"], scan["matrix"] * scan["trajectory"], int(scan["matrix"])
    return radial, fourier.to_image(np.load(data / "breadth/cine_aorta.npy"))


def simulated_scans() -> tuple[dict[str, tuple], np.ndarray]:
    return {"21 spokes": (*radial_head(192, 21), 192)}, beating_head(128, 16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("-o", "--output", type=Path, required=True)
    given = parser.parse_args()
    radial, movie = real_scans(given.data) if given.data else simulated_scans()
    with tempfile.TemporaryDirectory() as scratch:
        rows = {name: radial_images(Path(scratch), *scan) for name, scan in radial.items()}
        average = fourier.root_sum_of_squares(fourier.to_image(write_cine(Path(scratch), movie)))
        rows["cine, one frame"] = [average, bart_cine(Path(scratch))[3], ours(Path(scratch))[3]]
    draw(rows, given.output)


if __name__ == "__main__":
    main()
