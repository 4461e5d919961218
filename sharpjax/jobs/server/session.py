"""One client's scan: its readouts come in, and each slice's images go back when it is whole."""

import collections
from collections.abc import Callable, Iterable
from typing import Any

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.mrd_images import as_image
from sharpjax.io.scans.raw import mrd
from sharpjax.io.scans.raw.mrd_stream import Header, as_scan, last_counters
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.options import Options
from sharpjax.jobs.scans.run import run_scan
from sharpjax.jobs.scans.writing import Outputs
from sharpjax.jobs.server import settings
from sharpjax.mri.reading import placed
from sharpjax.mri.report import Report

LAST_IN_SLICE = 8
COUNTERS = {"contrast": "echo", "phase": "time", "repetition": "repetition", "set": "set"}
Job = Callable[[], list[Any]]
"""It gives the messages to send back."""


def converse(messages: Iterable[Any], start: Callable[[Job], None]) -> None:
    """`start` a job for each slice. Waveforms, arrays and text have no part in one."""
    options, header, last, begun = Options(), None, dict[str, int](), False
    noise: list[ismrmrd.Acquisition] = []
    slices: dict[int, list[ismrmrd.Acquisition]] = collections.defaultdict(list)

    def finish(number: int) -> None:
        assert header is not None
        readouts, own = noise + slices.pop(number), (header, options)
        start(lambda: _images(number, readouts, *own))

    for message in messages:
        if isinstance(message, Header | ismrmrd.ConfigFile | ismrmrd.ConfigText) and begun:
            raise SharpjaxError("The configuration and the header must come before the readouts.")
        if isinstance(message, ismrmrd.ConfigFile):
            options = settings.named(message)
        elif isinstance(message, ismrmrd.ConfigText):
            options = settings.written(message)
        elif isinstance(message, Header):
            header, last = message, last_counters(message)
        elif isinstance(message, ismrmrd.Image):
            raise SharpjaxError("This server reconstructs raw data. Send acquisitions, not images.")
        elif isinstance(message, ismrmrd.Acquisition):
            if header is None:
                raise SharpjaxError("Send the header before the readouts.")
            begun, counters = True, message.idx
            (noise if message.is_flag_set(mrd.NOISE) else slices[counters.slice]).append(message)
            whole = all(getattr(counters, name) >= value for name, value in last.items())
            if whole and message.is_flag_set(LAST_IN_SLICE) and _is_image_line(message):
                finish(counters.slice)
    for number in sorted(slices):
        if any(map(_is_image_line, slices[number])):
            finish(number)
    if not begun:
        start(lambda: ["WARNING: no readouts came, so there is no image."])


def _is_image_line(readout: "ismrmrd.Acquisition") -> bool:
    others = [mrd.NOISE, mrd.PHASE_CORRECTION, *mrd.OTHERS]
    others += [mrd.CALIBRATION] * (not readout.is_flag_set(mrd.BOTH))
    return not any(map(readout.is_flag_set, others))


def _images(
    number: int, readouts: list["ismrmrd.Acquisition"], header: Header, options: Options
) -> list[Any]:
    scan, report = placed(as_scan(header, readouts, options)), Report()
    stack = run_scan(scan, Outputs(None, Extras()), options, report, progress=False).stack
    sent: list[Any] = [f"WARNING, of slice {number}: {warning}." for warning in report.warnings]
    for place, pixels in enumerate(stack.images):
        index, frame = divmod(place, stack.geometry.frames)
        image = as_image(pixels, stack.geometry, index, frame)
        image.slice = index if stack.geometry.solid else number
        image.measurement_uid = readouts[-1].measurement_uid
        if not options.frame_spokes and len(rows := scan.rows(0, frame)):
            for theirs, ours in COUNTERS.items():
                setattr(image, theirs, int(scan.heads[ours][rows[0]]))
        sent.append(image)
    return sent
