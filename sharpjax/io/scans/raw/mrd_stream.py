"""ISMRMRD's streaming protocol, within limits, and its acquisitions as a scan."""

from collections.abc import Iterator, Sequence
from io import BufferedIOBase
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.guard import reading
from sharpjax.io.scans.acquisition import Acquisition, stacked
from sharpjax.io.scans.formats import arranged, guarded
from sharpjax.io.scans.header import Geometry, Hints
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.raw.mrd import as_heads, unpacked
from sharpjax.io.scans.raw.mrd_header import read_protocol
from sharpjax.io.scans.raw.sorting import chosen_measurement

MAX_MESSAGE = 2**26
STREAM = Path("the stream")
LIMITS = {name: name for name in ("average", "contrast", "phase", "repetition", "set")}
LIMITS["kspace_encode_step_2"] = "kspace_encoding_step_2"


class Header(str):
    """Its XML. The package's schema would refuse many real ones."""


class Messages(ismrmrd.serialization.ProtocolDeserializer):
    """Those of a stream, up to its closing one. `most` is the bytes that may come in all."""

    def __init__(self, stream: BufferedIOBase, most: float) -> None:
        super().__init__(self)  # type: ignore[arg-type]
        self._source, self._left, self._most = stream, most, most

    def read(self, size: int) -> bytes:
        self._left -= size
        if not 0 <= size <= MAX_MESSAGE:
            raise SharpjaxError(f"A message claims {size} bytes, and the limit is {MAX_MESSAGE}.")
        if self._left < 0:
            raise SharpjaxError(
                f"The scan passes the limit of {self._most / 2**30:g} GiB. Split it."
            )
        if len(data := self._source.read(size)) < size:
            raise EOFError
        return data

    def __iter__(self) -> Iterator[Any]:
        return self.deserialize()

    def _deserialize_ismrmrd_header(self) -> Header:  # type: ignore[override]
        return Header(self._deserialize_text())


def last_counters(header: Header) -> dict[str, int]:
    """The values that the counters have in a slice's last readout, as far as the header says."""
    with reading(STREAM, "ISMRMRD", False):
        read_protocol(xml := header.encode())
        root = ElementTree.fromstring(xml.rstrip(b"\0"))
        path = "{{*}}encoding/{{*}}encodingLimits/{{*}}{}/{{*}}maximum"
        return {name: int(root.findtext(path.format(limit)) or 0) for name, limit in LIMITS.items()}


def as_scan(header: Header, readouts: Sequence["ismrmrd.Acquisition"], hints: Hints) -> Acquisition:
    """As `open_scan` would read the same from a file."""

    def records(heads: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        for head in heads:
            one = readouts[head["number"]]
            yield unpacked(head, one.data.view(np.float32), one.traj.ravel())

    with reading(STREAM, "ISMRMRD", False), np.errstate(all="ignore"):
        protocol, exam = read_protocol(header.encode())
        stored = b"".join(bytes(one.getHead()) for one in readouts)
        heads = as_heads(np.frombuffer(stored, ismrmrd.hdf5.acquisition_header_dtype))
        scan = Acquisition(
            STREAM,
            "ISMRMRD",
            heads,
            lambda h: stacked(h, records(h)),
            True,
            Geometry(exam=exam),
            protocol,
            hints,
        )
        return guarded(arranged(chosen_measurement(STREAM, 1, None, lambda _: scan), None), False)
