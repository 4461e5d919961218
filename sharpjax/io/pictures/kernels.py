"""Save a blur kernel."""

from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.pictures.files import write_picture
from sharpjax.io.pictures.picture import Picture

KERNELS = (".npy", ".txt", ".csv", ".png")


def check_kernel_name(path: Path) -> None:
    if path.suffix.lower() not in KERNELS:
        raise SharpjaxError(f"Cannot write {path.name}: end its name in {', '.join(KERNELS)}.")


def write_kernel(path: Path, kernel: np.ndarray) -> None:
    """Write in the format that the suffix names. A picture has 16 bits, with its peak white."""
    check_kernel_name(path)
    suffix = path.suffix.lower()
    if suffix == ".png":
        values = np.round(65535 * kernel.clip(0) / kernel.max())
        return write_picture(path, Picture(values.astype(np.uint16)[..., None]))
    with whole_file(path) as draft, draft.open("wb") as file:
        if suffix == ".npy":
            np.save(file, kernel)
        else:
            np.savetxt(file, kernel, "%.8g", "," if suffix == ".csv" else " ")
