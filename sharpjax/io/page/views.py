"""The pictures of a report, as data for its viewer."""

import base64
import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from sharpjax.io.datasets import spread
from sharpjax.io.scans.sheets import tiled, white
from sharpjax.io.scans.stack import Stack
from sharpjax.io.spool import Spool

# For a page of under 30 MB: the pixels of one panel, those that it may hold exactly, and images.
MOST_PIXELS, EXACT_PIXELS, MOST_IMAGES = 24e6, 5e6, 1200
QUALITY = {"result": 90, "zero": 75, "error": 75}
MAPS_SIDE = 256
Aside = dict[str, Any]


def aside(
    pattern: np.ndarray, maps: np.ndarray | None, lines: np.ndarray, change: np.ndarray
) -> Aside:
    """What is shown below one image. `maps` is (coil, row, column)."""
    lines = lines[:: -(-len(lines) // 512)]
    found = {
        "pattern": _encoded(Image.fromarray(pattern), "PNG"),
        "lines": [None if math.isnan(n) else round(n, 2) for n in lines.tolist()],
        "change": [float(f"{n:.2g}") for n in change[:: -(-len(change) // 200) or 1]],
    }
    if maps is not None:
        sheet = Image.fromarray(np.uint8(255 * tiled(abs(maps) / (abs(maps).max() or 1))))  # type: ignore[arg-type]
        sheet.thumbnail((MAPS_SIDE, MAPS_SIDE))
        found["maps"] = _encoded(sheet, "JPEG")
    return found


def viewer(
    stack: Stack,
    panels: Mapping[str, Spool],
    asides: Mapping[str, Aside],
    scores: Mapping[Any, float | None],
    warned: set[int],
    share: float,
) -> dict[str, Any]:
    """As many images as fit in a `share` of the page, at full resolution, the `warned` among them.

    A picture holds the root of the magnitude, so that a narrow, dark window still has many levels.
    """
    geometry, pixels = stack.geometry, math.prod(stack.images.shape)
    room = max(3, int(share * min(MOST_IMAGES, MOST_PIXELS / pixels)))
    frames = spread(range(geometry.frames), max(math.isqrt(room), room // len(stack.slices)))
    slices = spread(stack.slices, count := max(1, room // len(frames)))
    if len(slices) < len(stack.slices):
        slices = sorted(
            {*spread(slices, max(1, count // 2)), *spread(sorted(warned), max(8, count // 2))}
        )
    places = {(s, f): stack.slices.index(s) * geometry.frames + f for s in slices for f in frames}
    exact = len(places) * pixels <= share * EXACT_PIXELS
    tops = {
        name: max(float(abs(own[p]).max()) for p in places.values()) or 1
        for name, own in panels.items()
    }
    whites = {
        name: max(white(panels[name][p]) for p in places.values()) or 1
        for name in ("result", "error")
    }

    def tile(key: tuple[int, int]) -> dict[str, Any]:
        found = {"psnr": scores.get(key), **asides[str(places[key])]}
        for name, own in panels.items():
            levels = Image.fromarray(
                np.uint8(np.rint(255 * np.sqrt(abs(own[places[key]]) / tops[name])))
            )  # type: ignore[arg-type]
            found[name] = _encoded(levels, "PNG" if exact else "JPEG", quality=QUALITY[name])
        return found

    whole = len(frames) == geometry.frames and geometry.frame_axes
    return {
        "shape": stack.images.shape,
        "voxel": [float(mm) for mm in geometry.voxel],
        "sized": geometry.voxel != (1, 1, 1),
        "slices": slices,
        "frames": frames,
        "axes": [(kind, int(n)) for kind, n in geometry.frame_axes]
        if whole
        else [("frame", len(frames))],
        "solid": geometry.solid and len(slices) == len(stack.slices) > 1,
        "step": stack.slices.step,
        "seconds": geometry.frame_step,
        "images": len(stack.images),
        "exact": exact,
        "tops": tops,
        "whites": whites,
        "tiles": [tile(key) for key in places],
    }


def _encoded(picture: Image.Image, format: str, **options: int) -> str:
    picture.save(data := io.BytesIO(), format, **options)
    return f"data:image/{format.lower()};base64,{base64.b64encode(data.getvalue()).decode()}"
