"""What the receiver did to whole readouts."""

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.scans.acquisition import Acquisition, Readouts
from sharpjax.io.scans.axes import parse_names
from sharpjax.io.scans.header import SPACE


def equal_gain(scan: Acquisition) -> Acquisition:
    """Siemens lowers the gain for the strongest lines, and notes each coil's factor."""
    if not (scan.heads["attenuated"] & scan.have("image", "reference")).any():
        return scan
    if len(gains := np.array(scan.protocol.gains)) < scan.coils:
        raise SharpjaxError(
            f"Some lines of {scan.path} were received at a lower gain, and the file lacks the "
            "factors that undo it. Export it again with its whole header."
        )

    def undone(readouts: Readouts) -> Readouts:
        own = gains[: len(readouts.samples), None, None]
        return readouts.scaled(np.where(readouts.heads["attenuated"][:, None], own, 1))

    return scan.mapped(undone).noting("the switched receiver gain is undone")


def equal_signs(scan: Acquisition) -> Acquisition:
    """GE alternates the sign of its lines, which shifts the image by half. So do some FFTs."""
    geometry, told = scan.geometry, scan.hints.alternating
    names = set(parse_names("alternating", told, (*SPACE, "none"))) - {"none"} if told else set()
    known = [
        name for name, axis in zip(geometry.names, geometry.axes, strict=True) if axis.size > 1
    ]
    if not names <= set(known):
        raise SharpjaxError(f"For {scan.path}, `alternating` can name {', '.join(known)} or none.")
    chops = [scan.protocol.parameters.get(f"Chop{letter}") == 0 for letter in "XYZ"]
    chops = np.array([False, *chops[1:]]) & (told is None)
    along = np.float32(np.isin(geometry.names, list(names)) | chops)  # type: ignore[arg-type]
    if not along.any():
        return scan
    origin = chops @ [axis.size // 2 for axis in geometry.axes]
    return scan.mapped(lambda r: r.scaled(1 - 2 * (np.rint(r.positions @ along + origin) % 2)))
