"""Write reconstructed images in the format that a suffix names, a slice at a time."""

import gzip
import importlib
import json
import re
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax._core.version import __version__
from sharpjax.io.scans import bart, hdf5, sheets
from sharpjax.io.scans.stack import Stack

Writer = Callable[[Path, Stack], None]
PICTURED = (".nii", ".nii.gz", ".png", ".gif")  # Their phase is a second file.


def suffix_of(path: Path) -> str:
    for suffix in WRITERS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise SharpjaxError(f"Cannot write {path.name}: end its name in one of {', '.join(WRITERS)}.")


def write_stack(path: Path, stack: Stack) -> None:
    """Write `path` and its `companions`."""
    writer = WRITERS[suffix := suffix_of(path)]
    writer(path, stack)
    if stack.with_phase and suffix in PICTURED:
        writer(_phase_file(path), stack._replace(part="phase"))


def companions(path: Path, with_phase: bool = False) -> list[Path]:
    """The other files that writing `path` makes."""
    suffix = suffix_of(path)
    phase = [_phase_file(path)] * (with_phase and suffix in PICTURED)
    if suffix.startswith(".nii"):
        return [*phase, *map(_sidecar, (path, *phase))]
    return [path.with_suffix(".hdr")] if suffix == ".cfl" else phase


def _phase_file(path: Path) -> Path:
    """Named as BIDS does it, or else as dcm2niix does."""
    if "part-mag" in path.name:
        return path.with_name(path.name.replace("part-mag", "part-phase"))
    cut = len(path.name) - len(suffix_of(path))
    return path.with_name(f"{path.name[:cut]}_ph{path.name[cut:]}")


def _sidecar(path: Path) -> Path:
    return path.with_name(re.sub(r"(?i)\.nii(\.gz)?$", ".json", path.name))


def _cfl(path: Path, stack: Stack) -> None:
    images, geometry, frames = stack.images, stack.geometry, stack.geometry.frames
    volumes = (np.stack([images[i] for i in range(n, len(images), frames)]) for n in range(frames))
    dims = bart.result_dimensions(geometry, len(stack.slices))
    bart.write_bart(path, dims, volumes if geometry.volumetric else images)


def _npy(path: Path, stack: Stack) -> None:
    header = {"descr": "<c8", "fortran_order": False, "shape": stack.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(image.astype("<c8").tobytes() for image in stack.images)


def _mat(path: Path, stack: Stack) -> None:
    import scipy.io

    if 8 * np.prod(stack.shape) >= 2**31:
        raise SharpjaxError("The result exceeds the 2 GiB of a .mat variable. Write .npy or .cfl.")
    volume = np.moveaxis(stack.whole(), (-2, -1), (0, 1))
    scipy.io.savemat(path, {"reconstruction": volume}, appendmat=False)


def _h5(path: Path, stack: Stack) -> None:
    frames = stack.geometry.frames
    leading = (len(stack.slices), *(frames,) * (frames > 1))
    parts = {"reconstruction": np.abs} | ({"phase": np.angle} if stack.with_phase else {})
    with hdf5.writing(path) as target, h5py.File(target, "w") as file:
        for name, part in parts.items():
            dataset = file.create_dataset(name, (*leading, *stack.images.shape), "f4")
            for index, image in zip(np.ndindex(leading), stack.images, strict=True):
                dataset[index] = part(image)


def _nifti(path: Path, stack: Stack) -> None:
    import nibabel

    geometry, slices, frames = stack.geometry, stack.slices, stack.geometry.frames
    placed, step = geometry.affine, geometry.frame_step
    affine = np.diag([*geometry.voxel, 1.0]) if placed is None else placed
    affine[:3, 3] += slices.start * affine[:3, 2]
    affine[:3, 2] *= slices.step
    header = nibabel.Nifti1Header()
    header.set_data_dtype(np.float32)
    header.set_data_shape((*stack.images.shape, len(slices), *(frames,) * (frames > 1)))
    header.set_qform(affine, code=int(placed is not None))
    header.set_sform(affine, code=int(placed is not None))
    header.set_xyzt_units("mm", "sec" if step else None)
    header["pixdim"][4] = step or 1
    with gzip.open(path, "wb") if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        for frame, index in np.ndindex(frames, len(slices)):
            file.write(stack.real(index * frames + frame).tobytes("F"))
    _sidecar(path).write_text(json.dumps(_bids(stack), indent=1) + "\n", encoding="utf-8")


def _bids(stack: Stack) -> dict[str, object]:
    """Times are in seconds. One that changes along the fourth axis is a list."""
    geometry, exam = stack.geometry, stack.geometry.exam

    def of_frames(values: np.ndarray) -> object:
        seconds = (values / 1000).round(8).tolist()
        return seconds if np.ptp(values) else seconds[0]

    series = geometry.frame_step and "repetition" in dict(geometry.frame_axes)
    lines = geometry.axes[geometry.names.index("phase")].kept if exam.echo_spacing else 0
    known = {
        "ReconstructionSoftware": f"sharpjax {__version__}",
        "MRAcquisitionType": "3D" if geometry.volumetric else "2D",
        "MagneticFieldStrength": exam.tesla,
        "FlipAngle": exam.flip_angle,
        "EchoTime": of_frames(geometry.echo_times),
        "InversionTime": of_frames(geometry.inversion_times),
        "RepetitionTime": geometry.frame_step if series else exam.repetition_time / 1000,
        "RepetitionTimeExcitation": exam.repetition_time / 1000,
        "TriggerDelayTime": of_frames(geometry.trigger_times),
        "FrameTimesStart": of_frames(geometry.start_times),
        "EffectiveEchoSpacing": round(abs(exam.echo_spacing) / 1000, 9),
        "TotalReadoutTime": lines and round(abs(exam.echo_spacing) * (lines - 1) / 1000, 9),
        "Units": "rad" * (stack.part == "phase"),
    }
    if lines:
        axis = "ijk"[geometry.names.index("phase")]
        known["PhaseEncodingDirection"] = axis + "-" * (exam.echo_spacing > 0)
    return {name: value for name, value in known.items() if value}


def _in_module(name: str) -> Writer:
    """Some libraries are slow to import."""
    return lambda path, stack: importlib.import_module(f"{__package__}.{name}").write(path, stack)


WRITERS: dict[str, Writer] = {
    ".png": sheets.write_png,
    ".cfl": _cfl,
    ".npy": _npy,
    ".mat": _mat,
    ".h5": _h5,
    ".nii": _nifti,
    ".nii.gz": _nifti,
    ".dcm": _in_module("dicom"),
    ".mrd": _in_module("mrd_images"),
    ".gif": sheets.write_gif,
}
