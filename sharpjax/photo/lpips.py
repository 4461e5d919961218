"""LPIPS (Zhang et al., 2018), the VGG variant."""

import functools
import importlib.metadata
import os
import pickletools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import jax
import jax.numpy as jnp
import numpy as np
import safetensors
from jax import Array
from numpy.typing import ArrayLike

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import rss

Source = str | os.PathLike[str]
HUB = "hf:"
USUAL = (f"{HUB}timm/vgg16.tv_in1k/model.safetensors", "lpips")
LINEAR = "lpips/weights/v0.1/vgg.pth"  # In the authors' package.
# torchvision's numbers for the convolutions of VGG16, by resolution.
STAGES = ((0, 2), (5, 7), (10, 12, 14), (17, 19, 21), (24, 26, 28))
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
SMALLEST = 16


class Stage(NamedTuple):
    layers: list[tuple[Any, Any]]
    importance: np.ndarray


def lpips(
    image: ArrayLike, reference: ArrayLike, weights: Source | Sequence[Source] = USUAL
) -> float:
    """The perceptual distance between two photographs in 0..1. Lower is closer.

    Args:
        image: (height, width, channel), grey or RGB. It is clipped to 0..1.
        reference: of the same shape.
        weights: one or more files, folders or "hf:OWNER/MODEL/FILE" on the Hugging Face hub.
            Between them they hold VGG16's `features.N.weight` and `.bias` as torchvision names
            them, and LPIPS's `linN.model.1.weight` or `linN`, in .safetensors or .h5 files.
            "lpips" stands for the layers in the authors' own package, of which only that file is
            read: pip install --no-deps lpips.
    """
    a, b = np.atleast_3d(np.asarray(image), np.asarray(reference))
    if a.shape != b.shape or a.shape[2:] not in ((1,), (3,)) or min(a.shape[:2]) < SMALLEST:
        raise SharpjaxError(
            f"The shapes are {a.shape} and {b.shape}: pass two equal grey or RGB images, "
            f"{SMALLEST} x {SMALLEST} or more."
        )
    if a.dtype.kind != "f" or b.dtype.kind != "f":
        raise SharpjaxError(f"The images hold {a.dtype} and {b.dtype}: pass floats in 0..1.")
    sources = [weights] if isinstance(weights, str | os.PathLike) else weights
    pair = (np.stack([a, b]).clip(0, 1) - MEAN) / DEVIATION
    return float(_distance(_load(tuple(map(str, sources))), pair.astype(np.float32)))


@jax.jit
def _distance(stages: list[Stage], x: Array) -> Array:
    total, layout = jnp.zeros(()), ("NHWC", "HWIO", "NHWC")
    for stage in stages:
        for kernel, bias in stage.layers:
            x = jax.lax.conv_general_dilated(
                x, kernel, (1, 1), "SAME", dimension_numbers=layout, precision="highest"
            )
            x = jax.nn.relu(x + bias[None, None, None])
        unit = x / (rss(x, -1)[..., None] + 1e-10)
        total += jnp.sum(jnp.mean((unit[0] - unit[1]) ** 2, (0, 1)) * stage.importance)
        x = jax.lax.reduce_window(x, -jnp.inf, jax.lax.max, (1, 2, 2, 1), (1, 2, 2, 1), "VALID")
    return total


@functools.lru_cache(1)
def _load(sources: tuple[str, ...]) -> list[Stage]:
    arrays = {name: a for source in sources for path in _files(source) for name, a in _read(path)}

    def find(*names: str) -> np.ndarray:
        for name in names:
            if name in arrays:
                return arrays[name].astype(np.float32)
        raise SharpjaxError(
            f"There is no {names[0]} in {', '.join(sources)}. LPIPS needs torchvision's VGG16 and "
            "its own linear layers, as .safetensors or .h5 files."
        )

    def layer(number: int) -> tuple[np.ndarray, np.ndarray]:
        kernel, bias = (find(f"features.{number}.{part}") for part in ("weight", "bias"))
        return kernel.transpose(2, 3, 1, 0), bias

    return [
        Stage(list(map(layer, numbers)), find(f"lin{i}.model.1.weight", f"lin{i}").ravel())
        for i, numbers in enumerate(STAGES)
    ]


def _files(source: str) -> list[Path]:
    if source == "lpips":
        try:
            return [Path(str(importlib.metadata.distribution(source).locate_file(LINEAR)))]
        except importlib.metadata.PackageNotFoundError:
            raise SharpjaxError(
                "LPIPS's linear layers come in its authors' package: pip install --no-deps lpips."
            ) from None
    if not source.startswith(HUB):
        path = Path(source)
        return (
            sorted([*path.glob("*.safetensors"), *path.glob("*.h5")]) if path.is_dir() else [path]
        )
    try:
        import huggingface_hub

        owner, model, file = source.removeprefix(HUB).split("/", 2)
        return [Path(huggingface_hub.hf_hub_download(f"{owner}/{model}", file))]
    except Exception as error:  # The client has many types, for the network and for the hub.
        raise SharpjaxError(
            f"Cannot fetch {source} ({str(error).strip().splitlines()[0][:200]}). The hub needs "
            'pip install ".[hub]" and a name like hf:OWNER/MODEL/FILE. Or name a folder of weights.'
        ) from error


def _read(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    wanted = ("features.", "lin")
    try:
        if path.as_posix().endswith(LINEAR):
            yield from _linear_layers(path)
        elif path.suffix == ".h5":
            with h5py.File(path, "r") as file:
                yield from ((name, file[name][()]) for name in file if name.startswith(wanted))
        else:
            with safetensors.safe_open(path, "numpy") as file:
                names = [name for name in file.keys() if name.startswith(wanted)]  # noqa: SIM118
                yield from ((name, file.get_tensor(name)) for name in names)
    except Exception as error:  # safetensors has an exception type of its own.
        raise SharpjaxError(
            f"Cannot read {path} ({error}). PyTorch's own files are pickles: convert one with "
            "safetensors.torch.save_file."
        ) from error


def _linear_layers(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """The file is five pickles and then raw floats. The pickles are only searched for names."""
    with path.open("rb") as file:
        words = [
            [a for _, a, _ in pickletools.genops(file) if isinstance(a, str)] for _ in range(5)
        ]
        names, keys = (
            [w for w in words[3] if test(w)] for test in (re.compile("lin").match, str.isdigit)
        )
        for key in words[4]:
            count = int.from_bytes(file.read(8), "little")
            yield names[keys.index(key)], np.frombuffer(file.read(4 * count), "<f4")
