"""PNG, and its chunks that say what the values mean."""

import struct
import zlib
from typing import BinaryIO

import imagecodecs
import numpy as np

from sharpjax.io.pictures.picture import Picture

SIGNATURE, HEADER = 8, 33
MEANING = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
SRGB_GAMMA = 0.45455
SRGB_CHROMATICITIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
SRGB_CODES = bytes([1, 13, 0, 1])
INCH = 0.0254


def meaning_chunks(file: BinaryIO) -> dict[bytes, bytes]:
    """The chunks of a PNG file that a result must carry if it is to look the same."""
    file.seek(SIGNATURE)
    found = {}
    while (head := struct.unpack(">I4s", file.read(8)))[1] != b"IDAT":
        body = file.read(head[0] + 4)[:-4]
        if head[1] in MEANING:
            found[head[1]] = body
    return found


def needs_png(picture: Picture) -> bool:
    """Whether its colour space is stated only by video's code points, as HDR pictures do."""
    return picture.profile is None and picture.chunks.get(b"cICP", SRGB_CODES) != SRGB_CODES


def as_profile(picture: Picture) -> bytes | None:
    """The ICC profile that says to other formats what the chunks say. None stands for sRGB."""
    chunks = picture.chunks
    if picture.profile or b"sRGB" in chunks or b"cICP" in chunks:
        return picture.profile
    gamma = int.from_bytes(chunks.get(b"gAMA", b"")) / 1e5 or SRGB_GAMMA
    places = np.array(SRGB_CHROMATICITIES)
    if len(chunks.get(b"cHRM", b"")) == 32 and any(chunks[b"cHRM"]):
        places = np.frombuffer(chunks[b"cHRM"], ">u4") / 1e5
    if np.allclose([gamma, *places], [SRGB_GAMMA, *SRGB_CHROMATICITIES], atol=1e-3):
        return None
    white, *primaries = ([x, y, 1.0] for x, y in places.reshape(4, 2))
    if picture.pixels.shape[-1] != 3:
        return imagecodecs.cms_profile("gray", whitepoint=white, gamma=1 / gamma)
    corners = np.ravel(primaries).tolist()
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=corners, gamma=1 / gamma)


def encode(picture: Picture) -> bytes:
    chunks = dict(picture.chunks)
    if picture.profile:
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.profile)
    if picture.resolution:
        chunks[b"pHYs"] = struct.pack(">IIB", *(round(n / INCH) for n in picture.resolution), 1)
    if picture.stamp:
        chunks[b"tEXt"] = b"Comment\0" + picture.stamp.encode()
    extra = b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
    # Searching for repeats gains a photograph nothing, and takes most of the time.
    bare = bytes(imagecodecs.png_encode(picture.planes(), strategy=zlib.Z_RLE))
    return bare[:HEADER] + extra + bare[HEADER:]
