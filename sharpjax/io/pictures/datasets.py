"""Many photographs, from a folder or from tensorflow-datasets."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.datasets import Lazy, files_in
from sharpjax.io.pictures.files import PICTURES, read_picture

TFDS = "tfds:"
REMEMBERED = 256


def read_photos(source: str) -> Sequence[np.ndarray]:
    """8-bit RGB arrays from a folder of pictures, or from "tfds:NAME[:SPLIT]"."""
    if source.startswith(TFDS):
        return _read_tfds(source.removeprefix(TFDS))
    if not (paths := files_in(Path(source), PICTURES)):
        raise SharpjaxError(
            f"There are no {', '.join(PICTURES)} files in {source}. Name a folder that has some."
        )
    return Lazy(len(paths), lambda index: _rgb(read_picture(paths[index]).pixels), REMEMBERED)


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
            "first, with tfds build --file_format=array_record, which needs TensorFlow."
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
