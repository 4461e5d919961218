"""A client: stream an ISMRMRD file to a server, and save the images that come back."""

import contextlib
import itertools
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import reading, refuse_overwrite
from sharpjax.io.scans import hdf5
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.raw.mrd import BULK
from sharpjax.io.scans.raw.mrd_stream import Messages

CONNECTING = 10  # Seconds.


def send(
    scan: Path, output: Path, address: tuple[str, int], config: str, say: Callable[[str], None]
) -> None:
    """`config` is a configuration's name, or its JSON or XML."""
    if output.suffix.lower() not in (".mrd", ".h5"):
        raise SharpjaxError(f"Cannot write {output.name}: end its name in .mrd or .h5.")
    refuse_overwrite([output], [scan])
    with reading(scan, "ISMRMRD"):
        found = hdf5.datasets(hdf5.open_hdf5(scan))
        group = hdf5.mrd_groups(found)[-1]
        header = ismrmrd.xsd.CreateFromDocument(hdf5.text(scan, found[group + "xml"]))

    def readouts() -> Iterator["ismrmrd.Acquisition"]:
        for first in range(0, len(data := found[group + "data"]), BULK):
            with reading(scan, "ISMRMRD"):
                for row in data[first : first + BULK]:
                    one = ismrmrd.Acquisition(row["head"].tobytes())
                    one.data[:] = row["data"].view(np.complex64).reshape(one.data.shape)
                    one.traj[:] = row["traj"].reshape(one.traj.shape)
                    yield one

    def upload() -> None:
        kind = ismrmrd.ConfigText if config.lstrip().startswith(("{", "<")) else ismrmrd.ConfigFile
        # If the server hangs up, its own message says why.
        with (
            contextlib.suppress(OSError),
            link.makefile("wb") as stream,
            ismrmrd.ProtocolSerializer(stream) as sender,
        ):
            for message in itertools.chain([kind(config), header], readouts()):
                sender.serialize(message)

    try:
        link = socket.create_connection(address, CONNECTING)
    except OSError as error:
        raise SharpjaxError(
            f"Cannot reach {address[0]}:{address[1]}: {error.strerror or error}. Start sharpjax "
            "serve there, or correct `port`."
        ) from error
    link.settimeout(None)
    with link, ThreadPoolExecutor(1) as beside, link.makefile("rb") as stream:
        uploading, images = beside.submit(upload), []
        try:
            for message in Messages(stream, np.inf):
                if isinstance(message, ismrmrd.Image):
                    images.append(message)
                elif isinstance(message, str):
                    text = "".join(filter(str.isprintable, message))
                    if text.startswith("ERROR"):
                        raise SharpjaxError(f"The server says: {text.removeprefix('ERROR: ')}")
                    say(text)
        except (EOFError, OSError) as error:
            raise SharpjaxError("The server hung up. See its log, and send again.") from error
        finally:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        uploading.result()
    if not images:
        raise SharpjaxError(f"No image came back for {scan}. Send a scan with image data.")
    with (
        whole_file(output) as draft,
        hdf5.writing(draft) as target,
        ismrmrd.Dataset(target, mode="w") as file,
    ):
        for image in images:
            file.append_image(f"image_{image.image_series_index}", image)
    say(f"wrote {output}: {len(images)} images")
