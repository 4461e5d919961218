"""What runs in the isolated process for a Siemens file: all the parsing, which twixtools does.

Its `read_twix` keeps objects for every channel of every readout, and can loop forever on a damaged
file. So the blocks are visited here, one at a time, and only a row is kept of each.
"""

import ctypes
import json
import re
from pathlib import Path

import numpy as np

from sharpjax.io.isolation import Arrays, allow

PATIENCE = 5
MAX_HEADER = 2**26
MAX_BLOCKS = 2**23
PADDING = 2048
# A coil element's name, its scale, and the two parts of its factor for lines at a lower gain.
ELEMENT = re.compile(rb'\{\s*\{\s*"[^"]*"\s*\}' + rb"\s*\{\s*([-+.\deE]+)\s*\}" * 3 + rb"\s*\}\s*")
SECTIONS = ("MeasYaps", "Meas", "Config", "Dicom")


def extents(path: Path) -> Arrays:
    """Where each measurement starts and ends, and whether the layout is that of VD and later."""
    from twixtools import hdr_def, helpers

    size = path.stat().st_size
    with path.open("rb") as file:
        later, count = helpers.idea_version_check(file)
        table = np.fromfile(file, hdr_def.MultiRaidFileHeader, 1) if later else None
    if table is None:
        return {"extents": np.array([[0, size]]), "later": np.array(False)}
    entries = table["entry"][0][:count] if len(table) else []
    starts = [int(entry["off_"]) for entry in entries]
    # A length of 0 means that the measurement runs on to the next, or to the end of the file.
    ends = [
        start + int(entry["len_"]) if entry["len_"] else following
        for start, entry, following in zip(starts, entries, [*starts[1:], size], strict=False)
    ]
    if not starts or max(starts + ends) > size:
        raise ValueError(f"it is truncated: its table of measurements needs over {size} bytes")
    return {"extents": np.array([starts, ends]).T, "later": np.array(True)}


def measurement(path: Path, start: int, end: int, later: int) -> Arrays:
    """One measurement's protocol as JSON, and the header and place of each of its readouts."""
    from twixtools import hdr_def, mdb, mdh_def, twixprot

    allow(PATIENCE, 2**30)
    block, rows, places = mdb.Mdb_base(bool(later)), bytearray(), bytearray()
    head_size = ctypes.sizeof(block.mdh)
    with path.open("rb", buffering=0) as file:
        file.seek(start)
        length = int(np.fromfile(file, hdr_def.SingleMeasInit, 1)["hdr_len"].sum())
        if not 0 < length <= min(MAX_HEADER, end - start):
            raise ValueError("it is truncated within its protocol, or that is damaged")
        file.seek(start)
        protocol = twixprot.parse_twix_hdr(file)
        if "MeasYaps" not in protocol:
            raise ValueError("its protocol is incomplete")
        file.seek(start)
        gains, place = _gains(file.read(length)), start + length
        while ended := place < end or not places:
            if len(places) % 2**13 == 0:
                allow(PATIENCE, 2**30 + 3 * len(rows))
            file.seek(place)
            if place + head_size > end or file.readinto(block.mdh) < head_size:
                raise ValueError("it is truncated within a readout")
            # Where the end mark is missing, the measurement may still be padded.
            ended = block.is_flag_set("ACQEND")
            if ended or (end - place <= PADDING and not any(bytes(block.mdh))):
                break
            data = not block.is_flag_set("SYNCDATA")
            if data and not (0 < block.mdh.UsedChannels <= 1024 and block.mdh.SamplesInScan):
                raise ValueError(f"the readout at byte {place} has no valid size")
            if (size := int(block.dma_len)) < head_size or len(places) > 8 * MAX_BLOCKS:
                raise ValueError(f"the block at byte {place} is too short, or one too many")
            if data:
                rows += block.mdh
                places += place.to_bytes(8, "little")
            place += size
    if place > end:
        raise ValueError("it is truncated within a readout")
    if block.mdh.SamplesInScan > 32 and end - place > PADDING:
        raise ValueError(f"the readout at byte {place} is marked as the end, and more follow")
    text = json.dumps({name: protocol.get(name, {}) for name in SECTIONS})
    before_channel = ctypes.sizeof(mdh_def.Channel_header) if later else head_size
    return {
        "protocol": np.frombuffer(text.encode(), np.uint8),
        "heads": np.frombuffer(rows, np.dtype(type(block.mdh))),
        "starts": np.frombuffer(places, "<i8") + (head_size if later else 0),
        "before_channel": np.array(before_channel),
        "flags": np.array(mdh_def.mask_id),
        "gains": gains,
        "ended": np.array(ended),
    }


def _gains(header: bytes) -> np.ndarray:
    """From the protocol's first table of coil elements, which twixtools does not parse."""
    found, match = [], ELEMENT.search(header, max(0, header.find(b"dRawDataCorrectionFactorIm")))
    while match:
        found.append(complex(float(match[2]), float(match[3])))
        match = ELEMENT.match(header, match.end())
    return np.array(found, complex)
