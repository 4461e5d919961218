"""Upscale or deblur a picture file."""

import dataclasses
import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from PIL import Image
from scipy import ndimage

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.version import __version__
from sharpjax.io.guard import digest as file_digest
from sharpjax.io.guard import reading
from sharpjax.io.pictures.files import check_format, read_picture, write_picture
from sharpjax.io.pictures.kernels import write_kernel
from sharpjax.io.pictures.picture import MAX_PIXELS, Picture
from sharpjax.operators.blur import SuperResolution
from sharpjax.photo import guard, noise
from sharpjax.photo.blind import SHARP, Blur
from sharpjax.photo.diagnosis import Diagnosis, diagnose
from sharpjax.photo.resizing import resized
from sharpjax.photo.restoration import Engine, restore

STAMP = "sharpjax stamp 1 "
Say = Callable[[str], None]


@dataclasses.dataclass(frozen=True)
class Task:
    """How pictures are to be restored.

    Attributes:
        blur: on the grid of the next whole scale; None to estimate it.
        stated: whether the user chose `blur`, which is then tested against each picture.
        noise: the standard deviation of white noise on a scale of 0 to 1; None to estimate it.
        guarded: whether a doubtful blur or result is replaced.
        kernel_file: where to save the blur that was used.
    """

    engine: Engine
    blur: Blur | None
    scale: float = 1
    grid: str = "centre"
    circular: bool = False
    stated: bool = False
    noise: float | None = None
    guarded: bool = True
    kernel_file: Path | None = None


def stamp_of(source: Path, task: Task) -> str:
    """A line that changes with the input, the task and the prior. A folder is resumed by it."""
    engine = task.engine
    settings = (task.scale, task.grid, task.circular, task.stated, task.noise, task.guarded)
    solving = (engine.solver, engine.strength, engine.seed, engine.tile, engine.runs)
    facts = (__version__, reading(source, "a picture")(file_digest)(source), settings, solving)
    digest = hashlib.sha256(repr(facts).encode())
    for array in jax.tree.leaves((engine.prior, task.blur and task.blur.kernel)):
        digest.update(np.asarray(array).tobytes())
    return STAMP + digest.hexdigest()


def is_done(output: Path, stamp: str) -> bool:
    try:
        return stamp.encode() in output.read_bytes()
    except OSError:
        return False


def restore_file(source: Path, output: Path, task: Task, say: Say, stamp: str = "") -> None:
    """Restore one picture, keeping its depth, alpha, colours and printed size."""
    picture = read_picture(source)
    height, width, channels = picture.pixels.shape
    shape = (int(height * task.scale + 0.5), int(width * task.scale + 0.5))
    if height * width * math.ceil(task.scale) ** 2 > MAX_PIXELS:
        raise SharpjaxError(
            f"{source} is {width} x {height}, and at {math.ceil(task.scale)}x would pass the limit "
            f"of {MAX_PIXELS // 10**6} megapixels. Crop it, or lower `scale`."
        )
    check_format(output, picture, shape)
    say(
        ", ".join([f"{source.name}: {width} x {height} to {shape[1]} x {shape[0]}", *picture.notes])
    )
    result, found = restore_picture(picture, task, say)
    result = np.broadcast_to(resized(result, shape), (*shape, channels))
    alpha, dpi = picture.alpha, picture.resolution
    if alpha is not None:
        alpha = resized(alpha[..., None], shape, task.grid, Image.Resampling.BILINEAR)[..., 0]
    dpi = dpi and (dpi[0] * shape[1] / width, dpi[1] * shape[0] / height)
    changes = {"pixels": result, "alpha": alpha, "resolution": dpi, "stamp": stamp}
    write_picture(output, dataclasses.replace(picture, **changes))  # type: ignore[arg-type]
    if task.kernel_file is not None:
        write_kernel(task.kernel_file, found.blur.kernel)


def restore_picture(picture: Picture, task: Task, say: Say) -> tuple[np.ndarray, Diagnosis]:
    """The pixels at the next whole scale, with one channel if they are all grey."""
    pixels, scale = _fill_hidden(picture.pixels, picture.alpha), math.ceil(task.scale)
    if (pixels == pixels[..., :1]).all():
        pixels = pixels[..., :1]
    found = diagnose(
        pixels,
        task.blur,
        scale,
        sigma=task.noise,
        compression=picture.compression,
        doubt=task.stated and task.guarded,
    )
    kernel = found.blur.kernel
    say(f"noise {noise.level(found.table, kernel, scale):.4f} ({', '.join(found.causes)})")
    if found.contradicted and task.blur:
        say(
            f"warning: the picture contradicts the blur stated ({task.blur.name}), so an estimate "
            "is used. `guard=False` insists on yours."
        )
    if found.blur is SHARP:
        say("no blur found: the picture is left as it is")
        return picture.pixels, found
    if task.blur is None or found.contradicted:
        say(f"blur: {found.blur.name} (estimated)")
    A = SuperResolution(np.float32(kernel), scale, task.grid, task.circular)  # type: ignore[arg-type]
    result = restore(pixels, A, found.table, task.engine)
    if task.guarded and (doubt := guard.check(pixels, result, A, found.table)):
        guard.retreat(result, pixels, A, doubt.kept)
        plain = "the input" if scale == 1 else "plain interpolation"
        say(
            f"warning: the result {doubt.fault}, so only {doubt.kept:.0%} of its change from "
            f"{plain} is kept. Check the blur and the noise; `guard=False` keeps it all."
        )
    return result, found


def _fill_hidden(pixels: np.ndarray, alpha: np.ndarray | None) -> np.ndarray:
    """Give transparent pixels the nearest visible colour, so that theirs does not bleed out."""
    if alpha is None or alpha.all() or not alpha.any():
        return pixels
    nearest = ndimage.distance_transform_edt(
        alpha == 0, return_distances=False, return_indices=True
    )
    return np.asarray(pixels[*nearest])
