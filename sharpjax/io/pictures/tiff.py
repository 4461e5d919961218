"""TIFF: writing, and reading the kinds that Pillow would change."""

from pathlib import Path

import numpy as np
import tifffile

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.pictures.picture import (
    FIRST_FRAME,
    MAX_PIXELS,
    ORIENTATION,
    Picture,
    stated_resolution,
    too_large,
    upright,
)

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB = 0, 1, 2
UNSPECIFIED, PREMULTIPLIED = 0, 1
UNITS_IN_AN_INCH = {2: 1.0, 3: 2.54}


def read(path: Path) -> Picture | None:
    """A picture of more than 8 bits, signed, or grey with an extra channel. None for any other."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        bits, colours = page.bitspersample, 3 if page.photometric == RGB else 1
        plain = page.photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB)
        own = page.samplesperpixel == 2 or page.dtype == "i1"
        if np.max(bits) <= 8 and not (plain and bits == 8 and own):
            return None
        if page.size > 4 * MAX_PIXELS or page.imagewidth * page.imagelength > MAX_PIXELS:
            raise too_large(path, f"{page.imagewidth} x {page.imagelength}")
        if not plain or page.samplesperpixel > colours + 1 or page.dtype not in ("u1", "u2", "i1"):
            raise SharpjaxError(
                f"{path} has {page.samplesperpixel} channels of {bits}-bit {page.dtype}. Save it "
                "as 8- or 16-bit grey or RGB."
            )
        array = np.moveaxis(page.asarray(), 0, -1) if page.axes[0] == "S" else page.asarray()
        array = array.view("u1") ^ 128 if array.dtype == "i1" else array  # Black is -128.
        array, white = np.atleast_3d(array), np.iinfo(array.dtype).max
        notes = FIRST_FRAME if len(tiff.pages) > 1 else ()
        if 2**bits - 1 != white:
            array = np.round(array * np.float32(white / (2**bits - 1))).astype(array.dtype)
        colour = array[..., :colours]
        if page.extrasamples == (PREMULTIPLIED,):
            share = np.maximum(array[..., -1:], 1) / np.float32(white)
            colour[...] = np.minimum(np.round(colour / share), white)
        elif page.extrasamples == (UNSPECIFIED,):
            array, notes = colour, (*notes, "an extra channel that is not alpha is left out")
        if page.photometric == WHITE_IS_ZERO:
            colour[...] = white - colour
        inch = UNITS_IN_AN_INCH.get(page.resolutionunit, 0)
        resolution = stated_resolution(*(inch * n for n in page.resolution))
        picture = Picture(array, None, page.iccprofile, notes, resolution)
        return upright(picture, page.tags.valueof(ORIENTATION, 1))


def write(path: Path, picture: Picture) -> None:
    tifffile.imwrite(
        path,
        picture.planes(),
        photometric="rgb" if picture.pixels.shape[-1] == 3 else "minisblack",
        extrasamples=None if picture.alpha is None else ("unassalpha",),
        iccprofile=picture.profile,
        resolution=picture.resolution,
        software=picture.stamp or None,
        compression="zlib",
    )
