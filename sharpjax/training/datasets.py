"""Training images from NIfTI volumes, photographs and tensorflow-datasets."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import nibabel
import numpy as np

from sharpjax.errors import SharpjaxError
from sharpjax.files.pictures import PICTURES, read_picture

T = TypeVar("T")
VOLUMES = (".nii", ".nii.gz")
TFDS = "tfds:"
REMEMBERED = 256


class Lazy(Sequence[T]):
    """A data set whose items are read when they are asked for."""

    def __init__(self, count: int, read: Callable[[int], T]) -> None:
        self._count, self._read = count, read

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._read(range(self._count)[index])


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The visible files under `folder` that end in one of `suffixes`."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(suffixes) and not path.name.startswith(".")
    )


def read_slices(folder: Path) -> Iterator[np.ndarray]:
    """Magnitude slices along each volume's third axis, bright tissue near 1, less empty ones."""
    count = 0
    for path in files_in(folder, VOLUMES):
        try:
            image: Any = nibabel.load(path)
            volume = np.abs(np.asarray(image.dataobj)).astype(np.float32)
        except Exception as error:  # nibabel, gzip and zlib each raise their own types.
            raise SharpjaxError(f"Cannot read {path} ({error}). Remove or replace it.") from error
        if not np.isfinite(volume).all():
            raise SharpjaxError(f"{path} holds NaN or infinite values. Set them to zero.")
        if not volume.any():
            continue
        volume /= bright_tissue(volume)
        for plane in np.moveaxis(volume.reshape(*volume.shape[:2], -1), -1, 0):
            if np.mean(plane > 0.1) > 0.08:
                count += 1
                yield plane
    if not count:
        raise SharpjaxError(f"The volumes in {folder} are empty. Name a folder of anatomy.")


def bright_tissue(magnitude: np.ndarray) -> np.float32:
    """The intensity that training takes as 1."""
    return np.float32(np.quantile(magnitude[magnitude >= magnitude.mean()], 0.98))


def read_photos(source: str) -> Sequence[np.ndarray]:
    """8-bit RGB arrays from a folder of pictures, or from "tfds:NAME[:SPLIT]"."""
    if source.startswith(TFDS):
        return _read_tfds(source.removeprefix(TFDS))
    if not (paths := files_in(Path(source), PICTURES)):
        raise SharpjaxError(
            f"There are no {', '.join(PICTURES)} files in {source}. Name a folder that has some."
        )
    read = functools.lru_cache(REMEMBERED)(lambda index: _rgb(read_picture(paths[index]).pixels))
    return Lazy(len(paths), read)


def _read_tfds(name: str) -> Sequence[np.ndarray]:
    """`name` is a prepared data set, or the folder of one."""
    try:
        import tensorflow_datasets as tfds
    except ImportError as error:
        raise SharpjaxError(
            f'tensorflow-datasets is missing ({error}). In a clone, run pip install ".[tfds]".'
        ) from error
    name, _, part = name.partition(":") if not Path(name).is_dir() else (name, "", "")
    tfds.core.utils.gcs_utils._is_gcs_disabled = True  # Only prepared, local data is read.
    try:
        builder = tfds.builder_from_directory(name) if Path(name).is_dir() else tfds.builder(name)
        source = builder.as_data_source(split=part or "train")
    except Exception as error:  # TFDS raises many types, with long messages.
        raise SharpjaxError(
            f"Cannot open the data set {name!r} ({str(error).splitlines()[0][:200]}). Prepare it "
            "first, with tfds build --file_format=array_record."
        ) from error
    images = [k for k, f in builder.info.features.items() if isinstance(f, tfds.features.Image)]
    if not images:
        raise SharpjaxError(f"The data set {name!r} has no image feature. Name one that has.")
    feature = next((key for key in ("image", "hr") if key in images), images[0])
    return Lazy(len(source), lambda index: _rgb(np.atleast_3d(source[index][feature])))


def _rgb(pixels: np.ndarray) -> np.ndarray:
    if pixels.dtype.kind == "f":
        pixels = np.round(255 * pixels.clip(0, 1))
    pixels = (pixels >> 8 if pixels.dtype == np.uint16 else pixels).astype(np.uint8)
    return pixels[..., :3] if pixels.shape[-1] > 2 else pixels[..., :1].repeat(3, -1)
