"""Photographs, with their bit depth, alpha, orientation and colour profile."""

import dataclasses
import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms, ImageOps

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import reading

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
MAX_PIXELS = 160_000_000
ORIENTATION = 0x0112
PNG_HEADER = 33
FIRST_FRAME: tuple[str, ...] = ("only the first frame is used",)


@dataclasses.dataclass(frozen=True)
class Picture:
    """An upright picture.

    Attributes:
        pixels: (height, width, 1 or 3), of 8 or 16 bits.
        alpha: (height, width), of the same depth.
        profile: the ICC profile.
        notes: what was changed in reading it.
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    profile: bytes | None = None
    notes: tuple[str, ...] = ()


def read_picture(path: Path) -> Picture:
    """Read a PNG, JPEG, TIFF, WebP, BMP or GIF file."""
    with reading(path, "a picture"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        start = file.read(PNG_HEADER)
        # Pillow cuts samples of more than 8 bits short, so other decoders read those.
        picture = _deep_tiff(path) if start[:2] in (b"II", b"MM") else None
        picture = picture or _with_pillow(path, file, start[1:4] + start[24:25] == b"PNG\x10")
    if picture.pixels.shape[-1] in (2, 4):
        colour, alpha = picture.pixels[..., :-1], picture.pixels[..., -1]
        return dataclasses.replace(picture, pixels=colour, alpha=alpha)
    return picture


def check_format(path: Path, picture: Picture) -> None:
    """Refuse an output format that would lose the picture's depth, alpha or profile."""
    suffix = path.suffix.lower()
    if suffix not in PICTURES:
        raise SharpjaxError(f"Cannot write {path.name}: end its name in {', '.join(PICTURES)}.")
    for what, present, formats in (
        ("16 bits", picture.pixels.dtype == np.uint16, (".jpg", ".jpeg", ".bmp", ".webp")),
        ("transparency", picture.alpha is not None, (".jpg", ".jpeg", ".bmp")),
        ("colour profile", picture.profile is not None, (".bmp",)),
    ):
        if present and suffix in formats:
            raise SharpjaxError(f"{suffix} cannot hold this picture's {what}: write .png or .tif.")


def write_picture(path: Path, picture: Picture) -> None:
    """Write in the format that the suffix names."""
    check_format(path, picture)
    array = picture.pixels if picture.alpha is None else np.dstack([picture.pixels, picture.alpha])
    array = np.ascontiguousarray(array[..., 0] if array.shape[-1] == 1 else array)
    with whole_file(path) as draft:
        if path.suffix.lower() in (".tif", ".tiff"):
            tifffile.imwrite(
                draft,
                array,
                photometric="rgb" if picture.pixels.shape[-1] == 3 else "minisblack",
                extrasamples=None if picture.alpha is None else ("unassalpha",),
                iccprofile=picture.profile,
                compression="zlib",
            )
        elif array.dtype == np.uint16:
            png = bytes(imagecodecs.png_encode(array))
            draft.write_bytes(png[:PNG_HEADER] + _profile_chunk(picture.profile) + png[PNG_HEADER:])
        else:
            Image.fromarray(array).save(
                draft, icc_profile=picture.profile, quality=95, subsampling=0
            )


def _with_pillow(path: Path, file: BinaryIO, deep_png: bool) -> Picture:
    try:
        image = Image.open(file, formats=("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF"))
    except Image.DecompressionBombError:
        raise _too_large(path, "more") from None
    except Image.UnidentifiedImageError:
        raise ValueError("not PNG, JPEG, TIFF, WebP, BMP or GIF") from None
    if image.width * image.height > MAX_PIXELS:
        raise _too_large(path, f"{image.width} x {image.height}")
    notes = FIRST_FRAME if getattr(image, "n_frames", 1) > 1 else ()
    profile = image.info.get("icc_profile")
    if deep_png:
        array = np.asarray(imagecodecs.png_decode(path.read_bytes()))
        return Picture(_upright(array, image.getexif().get(ORIENTATION, 1)), None, profile, notes)
    upright = ImageOps.exif_transpose(image)
    if image.mode == "CMYK":
        upright, profile = _from_cmyk(upright, profile)
        notes += ("CMYK converted to RGB",)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    return Picture(np.atleast_3d(np.asarray(upright.convert(mode))), None, profile, notes)


def _deep_tiff(path: Path) -> Picture | None:
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if page.bitspersample <= 8:
            return None
        if page.size > 4 * MAX_PIXELS or page.imagewidth * page.imagelength > MAX_PIXELS:
            raise _too_large(path, f"{page.imagewidth} x {page.imagelength}")
        plain = page.photometric in (1, 2) and page.samplesperpixel <= 4
        if not (plain and page.dtype == np.uint16 and page.bitspersample == 16):
            raise SharpjaxError(
                f"{path} has {page.samplesperpixel} channels of {page.bitspersample}-bit "
                f"{page.dtype}. Save it as 8- or 16-bit grey or RGB."
            )
        array = np.moveaxis(page.asarray(), 0, -1) if page.axes[0] == "S" else page.asarray()
        array = _upright(array, page.tags.valueof(ORIENTATION, 1))
        return Picture(array, None, page.iccprofile, FIRST_FRAME if len(tiff.pages) > 1 else ())


def _upright(array: np.ndarray, code: int) -> np.ndarray:
    array = np.atleast_3d(array).swapaxes(0, 1) if code in (5, 6, 7, 8) else np.atleast_3d(array)
    return array[:: -1 if code in (3, 4, 7, 8) else 1, :: -1 if code in (2, 3, 6, 7) else 1]


def _from_cmyk(image: Image.Image, profile: bytes | None) -> tuple[Image.Image, bytes | None]:
    if profile is None or profile[16:20] != b"CMYK":
        return image.convert("RGB"), None
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
    transform = ImageCms.buildTransform(
        ImageCms.getOpenProfile(io.BytesIO(profile)), srgb, "CMYK", "RGB"
    )
    return transform.apply(image), srgb.tobytes()


def _profile_chunk(profile: bytes | None) -> bytes:
    if profile is None:
        return b""
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)
    return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))


def _too_large(path: Path, size: str) -> SharpjaxError:
    return SharpjaxError(
        f"{path} is too large: the limit is {MAX_PIXELS // 10**6} megapixels and it claims {size}. "
        "Crop it."
    )
