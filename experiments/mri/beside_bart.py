"""Radial scans and a cine, by gridding, by BART and by sharpjax: the picture in the docs.

python -m experiments.mri.beside_bart DATA -o docs/trajectories.jpg

DATA holds trajectories/radial_heart.npz, trajectories/radial_bricks.npz and breadth/cine_aorta.npy.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sharpjax
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax.io.scans import bart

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


def ring_maps(side: int, coils: int) -> np.ndarray:
    rows, columns = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    places = 1.5 * np.exp(2j * np.pi * (np.arange(coils) + 0.3) / coils)
    offset = columns + 1j * rows - places[:, None, None]
    maps = offset / abs(offset) ** 2.5
    return np.complex64(maps / np.linalg.norm(maps, axis=0))


def write_radial(folder: Path, kspace: np.ndarray, trajectory: np.ndarray) -> None:
    """y, t in cycles per field of view, and the weights p that BART needs."""
    write(folder / "y", kspace.T[None])
    write(folder / "t", np.pad(trajectory, ((0, 0), (0, 0), (0, 1))).T)
    radius = np.maximum(np.linalg.norm(trajectory, axis=-1), 0.125)
    write(folder / "p", np.sqrt(radius / radius.max()).T[None])


def write_cine(folder: Path, movie: np.ndarray, coils: int = 8, rate: int = 8) -> np.ndarray:
    """y, through simulated coils with one line in `rate`. Returns its average over the frames."""
    maps, side = ring_maps(movie.shape[-1], coils), movie.shape[-1]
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


def bart_radial(folder: Path, side: int) -> np.ndarray:
    solve = f"pics -S -e -i{ITERATIONS} -R W:3:0:0.004 -p p -t t y maps x"
    maps = (f"nufft -i -d{side}:{side}:1 t y coils", "fft -u 3 coils grid", "ecalib -m1 grid maps")
    run(folder, *maps, solve)
    return read(folder / "x")


def bart_cine(folder: Path) -> np.ndarray:
    run(folder, "ecalib -m1 mean maps", f"pics -S -e -i{ITERATIONS} -R T:1024:0:0.004 y maps x")
    return np.moveaxis(read(folder / "x"), -1, 0)


def ours(folder: Path, **options: object) -> np.ndarray:
    return sharpjax.reconstruct(folder / "y.cfl", steps=STEPS, **options).image


def radial_images(folder: Path, file: Path) -> list[np.ndarray]:
    scan = np.load(file)
    side = int(scan["matrix"])
    write_radial(folder, scan["kspace"], side * scan["trajectory"])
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    given, rows = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("heart", "bricks"):
            rows[name] = radial_images(
                Path(scratch), given.data / f"trajectories/radial_{name}.npz"
            )
        aorta = fourier.to_image(np.load(given.data / "breadth/cine_aorta.npy"))
        average = fourier.root_sum_of_squares(fourier.to_image(write_cine(Path(scratch), aorta)))
        rows["cine, one frame"] = [average, bart_cine(Path(scratch))[3], ours(Path(scratch))[3]]
    draw(rows, given.output)


if __name__ == "__main__":
    main()
