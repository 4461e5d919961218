"""The last stage: check the outputs' names beforehand, and write them together."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import digest, not_ours, refuse_overwrite
from sharpjax.io.scans.coil_arrays import write_coil_arrays
from sharpjax.io.scans.results import companions, write_stack
from sharpjax.io.scans.stack import Stack
from sharpjax.io.spool import Spool
from sharpjax.jobs.scans.extras import Extras
from sharpjax.jobs.scans.record import Record, read_record, record_path, vouched, write_record
from sharpjax.jobs.scans.results import Results
from sharpjax.mri.report import Report


@dataclasses.dataclass(frozen=True)
class Outputs:
    """A run's files. Unless the user `named` them, they are as little ours as their companions."""

    image: Path | None
    extras: Extras
    phase: bool = False
    named: bool = True

    def files(self) -> list[Path]:
        """All but the record and the report."""
        own = [self.image] * bool(self.image) + self.extras.files()
        phased = (self.image, self.extras.save_coefficients)
        return [
            f
            for path in own
            if path
            for f in (path, *companions(path, self.phase and path in phased))
        ]

    def check(self, inputs: list[Path]) -> list[str]:
        """Refuse what would harm a file, and give the digests of our own that will be replaced."""
        self.extras.check()
        files, chosen = self.files(), [self.image, *self.extras.files()] * self.named
        record = [record_path(self.image)] if self.image else []
        every = files + record + ([self.extras.report] if self.extras.report else [])
        refuse_overwrite(every, inputs)
        places = [path.resolve() for path in every]
        if len(set(places)) < len(places):
            raise SharpjaxError("Two of the outputs have the same name. Give each its own.")
        for path in (*every, *inputs):
            if holder := next((p for p in places if p in path.resolve().parents), None):
                raise SharpjaxError(
                    f"{path} lies in {holder.name}, which is replaced whole. Name another place."
                )
        if any(path.exists() and not read_record(path) for path in record):
            raise not_ours(record[0])
        earlier = read_record(record[0]) if record else {}
        doubtful = {
            path: digest(path)
            for path in files
            if (any(path.iterdir()) if path.is_dir() else path.exists() and path not in chosen)
            and not (
                path.suffix == ".hdr"
                and _is_bart_header(path)
                and path.with_suffix(".cfl").exists()
            )
            # Records of 0.1 list the image alone.
            and not (earlier and "files" not in earlier and path in self.extras.files())
        }
        known = vouched(earlier)
        if set(doubtful.values()) - known:  # Another run's record may list a sidecar.
            folders = {path.absolute().parent for path in files}
            known = known.union(
                *(vouched(read_record(p)) for f in folders for p in f.glob("*.json"))
            )
        for path, content in doubtful.items():
            if content not in known:
                raise not_ours(path)
        return list(doubtful.values())

    def write(self, results: Results, report: Report, asked: Record, replaced: list[str]) -> None:
        """Nothing moves into place until all is written."""
        extras, stack, made = self.extras, results.stack._replace(with_phase=self.phase), []
        with contextlib.ExitStack() as pending:

            def draft(path: Path) -> Path:
                made.append(pending.enter_context(whole_file(path)))
                return made[-1]

            if extras.error_map and results.errors is not None:
                errors = Stack(results.errors, stack.geometry, stack.slices, title="error map")
                write_stack(draft(extras.error_map), errors)
            if extras.save_coefficients and results.plan.basis is not None:
                write_stack(
                    draft(extras.save_coefficients), _coefficients(stack, results.plan.basis)
                )
            count, frames = len(stack.slices), stack.geometry.frames
            if extras.save_maps and (maps := results.maps) is not None:
                write_coil_arrays(
                    draft(extras.save_maps),
                    lambda s, i: maps[s][i],
                    count,
                    results.sets,
                    stack.geometry,
                    "maps",
                )
            if extras.save_residual and (left := results.residuals) is not None:
                scan = results.plan.scan
                write_coil_arrays(
                    draft(extras.save_residual),
                    lambda s, i: left[s * frames + i],
                    len(left) // frames,
                    frames,
                    scan.geometry,
                    "grid" if scan.on_grid else "shots",
                )
            if self.image:
                write_stack(image := draft(self.image), stack)
                files = [file for path in made for file in path.parent.iterdir() if file != image]
                write_record(image, asked, report, files, replaced)


def _is_bart_header(path: Path) -> bool:
    with path.open("rb") as file:
        return b"# Dimensions" in file.read(4096)


def _coefficients(frames: Stack, basis: np.ndarray) -> Stack:
    """In the user's own basis, which need not be orthonormal."""
    (count, components), inverse = basis.shape, np.linalg.pinv(basis)
    images = Spool(len(frames.slices) * components, frames.images.shape)
    for index in range(len(frames.slices)):
        for number, image in enumerate(
            np.tensordot(inverse, frames.images.run(index * count, count), 1)
        ):
            images[index * components + number] = image
    dims, exam = frames.geometry.bart, frames.geometry.exam
    geometry = dataclasses.replace(
        frames.geometry,
        frames=components,
        frame_axes=(("set", components),),
        stack=None,
        bart=dims and (*dims[:4], 1, 1, components, *[1] * 6, *dims[13:]),
        exam=exam.replace(echo_times=(), inversion_times=(), starts=(), triggers=()),
    )
    return frames._replace(images=images, geometry=geometry, title="coefficients")
