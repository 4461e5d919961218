"""From a trajectory in a file's own units to one in cycles per pixel, and the size of the image."""

from typing import NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.mri.noncartesian import centre

UNITS = {
    "pixel": "cycles per pixel",
    "fov": "cycles per field of view",
    "radian": "radians per pixel",
    "edge": "any units, with its farthest point at the edge of k-space",
}
EDGE = 0.52  # A measured trajectory may overshoot a little.
BLUR = 3 / centre.SIDE
LEAST_MATRIX, MOST_MATRIX = 8, 2048


class Geometry(NamedTuple):
    """`scale` turns the file's units into cycles per pixel. `facts` are for the report."""

    matrix: int
    scale: float
    facts: dict[str, str]


def geometry(
    trajectory: np.ndarray,
    kspace: np.ndarray,
    units: str | None,
    matrix: int | None,
    stated: int | None,
) -> Geometry:
    """What the user's `units` and `matrix`, and the matrix `stated` in a header, leave open.

    The trajectory is (shot, sample, 2) and its k-space (coil, shot, sample).
    """
    reach = float(abs(trajectory).max())
    if not (np.ptp(trajectory, (0, 1)) > 0).all():
        raise SharpjaxError(
            "The trajectory stays on one line, and an image needs two dimensions. Check that "
            "`trajectory` names the right file."
        )
    how = "as given" if units else f"since it reaches {reach:.3g}; `trajectory_units` overrules"
    units = units or _units(reach, stated)
    source = "as given" if matrix else "from the header"
    matrix = matrix or stated
    if units == "fov":
        if matrix is None:
            matrix, source = 2 * round(reach + 0.2), "from the trajectory's reach"
        scale = 1 / max(matrix, 1)
    else:
        scale = {"pixel": 1, "radian": 0.5 / np.pi, "edge": 0.5 / reach}[units]
        if reach * scale > 1.5 * EDGE:
            raise SharpjaxError(
                f"The trajectory reaches {reach:.3g}, far too much for {UNITS[units]}. Correct "
                "`trajectory_units`."
            )
        if matrix is None:
            matrix, source = _matrix(scale * trajectory, kspace), "from the samples' spacing"
    if not LEAST_MATRIX <= matrix <= MOST_MATRIX:
        raise SharpjaxError(
            f"In {UNITS[units]} the trajectory calls for a matrix of {matrix}, and the limits are "
            f"{LEAST_MATRIX} to {MOST_MATRIX}. Give `trajectory_units` and `matrix`."
        )
    facts = {"units": f"{UNITS[units]}, {how}", "image": f"{matrix} x {matrix}, {source}"}
    return Geometry(matrix, scale, facts)


def _units(reach: float, stated: int | None) -> str:
    if reach <= 0.6:
        return "pixel"
    if abs(reach / np.pi - 1) < 0.1:
        return "radian"
    if stated and not 0.25 < reach / stated < 0.6:
        return "edge"
    if reach >= LEAST_MATRIX / 2:
        return "fov"
    raise SharpjaxError(
        f"The trajectory reaches {reach:.3g}: too far for cycles per pixel, and not far enough for "
        "cycles per field of view. If that is the edge of k-space, add `trajectory_units='edge'`."
    )


def _matrix(trajectory: np.ndarray, kspace: np.ndarray) -> int:
    """The field of view that the readout supports: halved while the object fits, or grown to it."""
    steps = np.linalg.norm(np.diff(trajectory, axis=1), axis=-1)
    size = 1 / max(float(np.quantile(steps, 0.95)), 0.25 / MOST_MATRIX)
    points, samples = trajectory.reshape(-1, 2), kspace.reshape(len(kspace), -1)
    images = centre.coil_images(size * points, samples)
    width = centre.object_width(size * points, samples, images)
    while size >= 3 * centre.SIDE and centre.extent(images) <= 0.5 + BLUR:
        size /= 2
        images = centre.coil_images(size * points, samples)
    return 2 * round(size * max(width, 1) / 2 + 0.1)
