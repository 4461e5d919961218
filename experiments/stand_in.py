"""Tiny data under the names of the real data, made from Matplotlib's and scikit-image's samples."""

from pathlib import Path

import nibabel
import numpy as np
import scipy.io
import skimage.data
from PIL import Image
from skimage.transform import resize

from sharpjax._core import fourier
from sharpjax.io.scans.bart import write_bart
from sharpjax.jobs.demo import head_image

SPLITS = ("train", "validation", "test")
SIDE, COILS = 48, 4


def write_all(folder: Path) -> None:
    write_samples(folder)
    write_scans(folder / "scans")
    write_kernels(folder / "kernels")
    write_trajectories_and_cine(folder)
    (folder / "volumes").mkdir(exist_ok=True)
    head = np.float32(resize(head_image(), (32, 32))[None] * np.hanning(18)[1:-1, None, None])
    nibabel.save(nibabel.Nifti1Image(head, np.eye(4)), folder / "volumes" / "head_t1.nii.gz")


def write_samples(folder: Path) -> None:
    """Volumes and photographs. The splits are alike."""
    head = np.float32(head_image())
    volume = nibabel.Nifti1Image(np.stack([head, head.T], -1), np.eye(4))
    for split in SPLITS:
        for kind in ("brains", "photos"):
            (folder / kind / split).mkdir(parents=True, exist_ok=True)
        nibabel.save(volume, folder / "brains" / split / "patient04_study1_FLAIR.nii.gz")
        for name in ("astronaut", "chelsea"):
            picture = Image.fromarray(getattr(skimage.data, name)())
            picture.save(folder / "photos" / split / f"{name}.png")


def coil_images(side: int = SIDE) -> np.ndarray:
    """A noisy head, seen by a ring of coils: (coil, row, column)."""
    rows, columns = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    places = 1.6 * np.exp(2j * np.pi * np.arange(COILS) / COILS)
    maps = 1 / (columns + 1j * rows - places[:, None, None]) ** 2
    noise = np.random.default_rng(0).normal(0, 0.003, (*maps.shape, 2)).view(complex)[..., 0]
    head = resize(head_image(), (side, side))
    return np.complex64(maps / np.linalg.norm(maps, axis=0) * head + noise)


def write_scans(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    images = coil_images()
    kspace, offset = fourier.to_kspace(images), np.arange(SIDE) - SIDE // 2
    even, centre = offset % 2 == 0, abs(offset) < 12
    for name, mask in {"": 1, "_2x2": np.outer(even, even) | np.outer(centre, centre)}.items():
        write_bart(folder / f"brain_8coil{name}.cfl", (SIDE, SIDE, 1, COILS), kspace * mask)
    for name, array in {"head_coil_images": images, "brain_foldover": kspace}.items():
        scipy.io.savemat(folder / f"{name}.mat", {"data": np.moveaxis(array, 0, -1)})


def write_trajectories_and_cine(folder: Path) -> None:
    for name in ("trajectories", "breadth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    images, places = coil_images(), np.arange(SIDE) - SIDE // 2
    spokes = np.outer(np.exp(2j * np.arange(21)), np.arange(-SIDE, SIDE) / (2 * SIDE))
    rows, columns = (
        np.exp(-2j * np.pi * k[..., None] * places) for k in (spokes.real, spokes.imag)
    )
    scan = {
        "kspace": np.einsum("snr,krc,snc->ksn", rows, images, columns, optimize=True) / SIDE,
        "trajectory": np.stack([spokes.real, spokes.imag], -1),
    }
    for name in ("heart", "bricks"):
        np.savez(folder / "trajectories" / f"radial_{name}.npz", matrix=SIDE, **scan)
    movie = np.linspace(1, 1.1, 8)[:, None, None] * np.linalg.norm(images, axis=0)
    np.save(folder / "breadth" / "cine_aorta.npy", fourier.to_kspace(movie))


def write_kernels(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    cells = np.empty((1, 2), object)
    cells[0] = [np.eye(side) / side for side in (5, 7)]
    scipy.io.savemat(folder / "Levin09.mat", {"kernels": cells})
