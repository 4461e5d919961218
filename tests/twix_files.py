"""Write Siemens raw files from twixtools' own structures."""

import struct

import numpy as np
from twixtools import hdr_def, mdh_def

AXIAL = (0.5**0.5, 0, 0, 0.5**0.5)
NAME = "Private^Person"


def protocol(base=24, lines=20, **more):
    """Pixels are 2 mm, and the readout is oversampled twofold. In names, __ stands for a dot."""
    values = {
        "tSequenceFileName": '"gre"',
        "sKSpace.lBaseResolution": base,
        "sKSpace.ucDimension": 2,
        "sSliceArray.asSlice[0].dReadoutFOV": 2 * base,
        "sSliceArray.asSlice[0].dPhaseFOV": 2 * lines,
        "sSliceArray.asSlice[0].dThickness": 3 * more.get("sKSpace__lImagesPerSlab", 1),
        "sRXSPEC.alDwellTime[0]": 10000,
        "lContrasts": 2,
        "alTE[0]": 3000,
        "alTE[1]": 7500,
    } | {name.replace("__", "."): value for name, value in more.items()}
    text = "".join(f"{name} = {value}\n" for name, value in values.items())
    sections = {
        "Config": f'<ParamString."tPatientName"> {{ "{NAME}" }}',
        "MeasYaps": f"### ASCCONV BEGIN ###\n{text}\n### ASCCONV END ###",
    }
    body = b"".join(
        name.encode() + b"\0" + struct.pack("<I", len(text)) + text.encode()
        for name, text in sections.items()
    )
    body = body.ljust(10240 - 8, b"\0")  # A shorter one would pass for a table of measurements.
    return struct.pack("<II", len(body) + 8, len(sections)) + body


def blocks(kspace, *flags, position=(0, 0, 0), quaternion=AXIAL, **fields):
    """The measured lines of (coil, readout, phase), each with what its header is to say."""
    usual = {"CenterCol": kspace.shape[1] // 2, "CenterLin": kspace.shape[2] // 2}
    return [
        (kspace[..., line], flags, position, quaternion, usual | {"Lin": line} | fields)
        for line in np.flatnonzero(kspace.any((0, 1)))
    ]


def _bytes(block, later):
    samples, flags, position, quaternion, fields = block
    head = mdh_def.Scan_header() if later else mdh_def.VB17_header()
    head.UsedChannels, head.SamplesInScan = samples.shape
    head.SliceData = mdh_def.SliceData(mdh_def.SlicePos(*position), tuple(quaternion))
    mdh_def.set_flags(head, list(flags))
    for name, value in fields.items():
        setattr(head.Counter if hasattr(head.Counter, name) else head, name, value)
    before = bytes(mdh_def.Channel_header() if later else head)
    return bytes(head) * later + b"".join(before + row.astype("<c8").tobytes() for row in samples)


def write_twix(path, *measurements, later=True):
    """Each measurement is (protocol, blocks). Without `later`, the layout is that of VB."""
    end = (np.zeros((1, 16)), ["ACQEND"], (0, 0, 0), AXIAL, {})
    table, content = np.zeros((), hdr_def.MultiRaidFileHeader), b""
    table["hdr"]["count_"] = len(measurements)
    for entry, (header, lines) in zip(table["entry"], measurements, strict=False):
        part = header + b"".join(_bytes(block, later) for block in [*lines, end])
        entry["off_"], entry["len_"], entry["patName_"] = 10240 + len(content), len(part), NAME
        content += part + bytes(-len(part) % 512)
    path.write_bytes(table.tobytes().ljust(10240, b"\0") * later + content)
    return path
