"""Read and write photographs, with all that decides how they look and print."""

import dataclasses
import io
import warnings
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import ExifTags, Image, ImageCms, JpegImagePlugin

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import reading
from sharpjax.io.pictures import png, webp
from sharpjax.io.pictures.picture import (
    FIRST_FRAME,
    MAX_PIXELS,
    ORIENTATION,
    Compression,
    Picture,
    stated_resolution,
    too_large,
    upright,
)

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
LONGEST_SIDE = {".webp": 16_383, ".jpg": 65_500, ".jpeg": 65_500}
ADOBE_RGB = "R03"  # How cameras name it, in place of a profile.


def read_picture(path: Path) -> Picture:
    """Read a PNG, JPEG, TIFF, WebP, BMP or GIF file."""
    with reading(path, "a picture"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        start, picture = file.read(png.HEADER), None
        # Pillow cuts samples of more than 8 bits short, so other decoders read those.
        if start[:2] in (b"II", b"MM"):
            from sharpjax.io.pictures import tiff

            picture = tiff.read(path)
        picture = picture or _with_pillow(path, file, start[1:4] + start[24:25] == b"PNG\x10")
    if picture.pixels.shape[-1] in (2, 4):
        colour, alpha = picture.pixels[..., :-1], picture.pixels[..., -1]
        return dataclasses.replace(picture, pixels=colour, alpha=alpha)
    return picture


def check_format(path: Path, picture: Picture, shape: tuple[int, int]) -> None:
    """Refuse an output format that cannot hold the picture at a new height and width."""
    suffix = path.suffix.lower()
    if suffix not in PICTURES:
        raise SharpjaxError(f"Cannot write {path.name}: end its name in {', '.join(PICTURES)}.")
    if png.needs_png(picture) and suffix != ".png":
        raise SharpjaxError(f"{suffix} cannot hold this picture's colour space (cICP): write .png.")
    for what, present, formats in (
        ("16 bits", picture.pixels.dtype == np.uint16, (".jpg", ".jpeg", ".bmp", ".webp")),
        ("transparency", picture.alpha is not None, (".jpg", ".jpeg", ".bmp")),
        ("colour profile", png.as_profile(picture) is not None, (".bmp",)),
    ):
        if present and suffix in formats:
            raise SharpjaxError(f"{suffix} cannot hold this picture's {what}: write .png or .tif.")
    if max(shape) > LONGEST_SIDE.get(suffix, MAX_PIXELS):
        raise SharpjaxError(
            f"The result would be {shape[1]} x {shape[0]}, and {suffix} allows at most "
            f"{LONGEST_SIDE[suffix]} pixels a side: write .png or .tif."
        )


def write_picture(path: Path, picture: Picture) -> None:
    """Write in the format that the suffix names. WebP is lossy only if the picture already was."""
    check_format(path, picture, (len(picture.pixels), picture.pixels.shape[1]))
    suffix = path.suffix.lower()
    if suffix == ".webp" and picture.pixels.shape[-1] == 1:  # It has no grey.
        picture = _in_colour(picture)
    if suffix != ".png":
        picture = dataclasses.replace(picture, profile=png.as_profile(picture))
    with whole_file(path) as draft:
        if suffix == ".png":
            draft.write_bytes(png.encode(picture))
        elif suffix in (".tif", ".tiff"):
            from sharpjax.io.pictures import tiff

            tiff.write(draft, picture)
        else:
            _save_with_pillow(draft, picture)


def _save_with_pillow(path: Path, picture: Picture) -> None:
    exif, tag = Image.Exif(), ExifTags.Base
    if picture.stamp:
        exif[tag.Software] = picture.stamp
    if picture.resolution:
        exif[tag.XResolution], exif[tag.YResolution] = picture.resolution
        exif[tag.ResolutionUnit] = 2
    Image.fromarray(picture.planes()).save(
        path,
        icc_profile=picture.profile,
        exif=exif.tobytes() if exif else b"",
        dpi=picture.resolution or (0, 0),
        quality=95,
        subsampling=0,
        lossless=picture.compression is None,
        exact=True,
    )


def _with_pillow(path: Path, file: BinaryIO, deep_png: bool) -> Picture:
    try:
        image: Image.Image = Image.open(file, formats=("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF"))
    except Image.DecompressionBombError:
        raise too_large(path, "more") from None
    except Image.UnidentifiedImageError:
        raise ValueError("not PNG, JPEG, TIFF, WebP, BMP or GIF") from None
    if image.width * image.height > MAX_PIXELS:
        raise too_large(path, f"{image.width} x {image.height}")
    kind, profile = image.format, image.info.get("icc_profile")
    notes = FIRST_FRAME if getattr(image, "n_frames", 1) > 1 and kind != "MPO" else ()
    lossy = _jpeg_tables(image) if isinstance(image, JpegImagePlugin.JpegImageFile) else None
    lossy = _tiff_tables(path) if image.info.get("compression") == "jpeg" else lossy
    resolution = _resolution(image)
    if kind == "TIFF" and resolution and image.getexif().get(ORIENTATION) in (5, 6, 7, 8):
        resolution = resolution[::-1]  # Pillow turns a TIFF's pixels as it loads them.
    image.load()
    exif = image.getexif()
    if profile is None and image.mode == "RGB" and _colour_space(exif) == ADOBE_RGB:
        profile = imagecodecs.cms_profile("adobergb")
    if image.mode == "CMYK":
        image, profile = _from_cmyk(image, profile)
        notes += ("CMYK converted to RGB",)
    if deep_png:
        array = np.asarray(imagecodecs.png_decode(path.read_bytes()))
    else:
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        array = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
    chunks = png.meaning_chunks(file) if kind == "PNG" else {}
    lossy = webp.compression(file) if kind == "WEBP" else lossy
    picture = Picture(np.atleast_3d(array), None, profile, notes, resolution, chunks, lossy)
    return upright(picture, exif.get(ORIENTATION, 1))


def _jpeg_tables(image: JpegImagePlugin.JpegImageFile) -> Compression:
    brightness, colour = image.layer[0], image.layer[min(1, len(image.layer) - 1)]
    steps = np.reshape([image.quantization[layer[3]] for layer in (brightness, colour)], (2, 8, 8))
    down, across = (max(1, brightness[i] // colour[i]) for i in (2, 1))
    return Compression("JPEG", steps.astype(float), (down, across))


def _tiff_tables(path: Path) -> Compression | None:
    """Each strip or tile is a JPEG, whose tables they may share."""
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        file.filehandle.seek(page.dataoffsets[0])
        strip = file.filehandle.read(page.databytecounts[0])
    whole = page.jpegtables[:-2] + strip[2:] if page.jpegtables else strip
    return _jpeg_tables(JpegImagePlugin.JpegImageFile(io.BytesIO(whole)))


def _resolution(image: Image.Image) -> tuple[float, float] | None:
    if image.format != "WEBP":
        return stated_resolution(*image.info.get("dpi", (0, 0)))
    exif, tag = image.getexif(), ExifTags.Base
    inch = 2.54 if exif.get(tag.ResolutionUnit) == 3 else 1
    return stated_resolution(*(inch * exif.get(t, 0) for t in (tag.XResolution, tag.YResolution)))


def _colour_space(exif: Image.Exif) -> str | None:
    if ExifTags.IFD.Interop not in exif.get_ifd(ExifTags.IFD.Exif):
        return None
    return exif.get_ifd(ExifTags.IFD.Interop).get(ExifTags.Interop.InteropIndex)


def _in_colour(grey: Picture) -> Picture:
    """The same look in RGB. A grey profile is not valid there, so it is applied."""
    pixels, profile = grey.pixels.repeat(3, -1), grey.profile
    if profile is not None and profile[16:20] == b"GRAY":
        image, profile = _to_srgb(Image.fromarray(grey.pixels[..., 0]), profile)
        pixels = np.asarray(image)
    return dataclasses.replace(grey, pixels=pixels, profile=profile)


def _from_cmyk(image: Image.Image, profile: bytes | None) -> tuple[Image.Image, bytes | None]:
    if profile is None or profile[16:20] != b"CMYK":
        return image.convert("RGB"), None
    return _to_srgb(image, profile)


def _to_srgb(image: Image.Image, profile: bytes) -> tuple[Image.Image, bytes]:
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
    source = ImageCms.getOpenProfile(io.BytesIO(profile))
    return ImageCms.buildTransform(source, srgb, image.mode, "RGB").apply(image), srgb.tobytes()
