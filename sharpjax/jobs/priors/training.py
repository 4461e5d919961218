"""Train, fine-tune or tune a prior on the user's files."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sharpjax._core.errors import SharpjaxError
from sharpjax.io import datasets
from sharpjax.io.datasets import spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.io.scans.formats import SUFFIXES
from sharpjax.io.scans.scan import Hints
from sharpjax.jobs.priors.corpus import raw_slices
from sharpjax.mri.training.estimates import estimates
from sharpjax.mri.training.measurements import MeasurementStrips, RawSlice
from sharpjax.mri.training.patches import ScanPatches, planes_of
from sharpjax.mri.training.volumes import VOLUMES, read_slices
from sharpjax.photo.patches import PhotoPatches
from sharpjax.priors import store
from sharpjax.priors.network import NetworkPrior
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.adm_import import import_adm
from sharpjax.training import validation
from sharpjax.training.loop import Course
from sharpjax.training.settings import Settings, defaults
from sharpjax.training.state import recorded, untrained

INHERITED = ("domain", "network", "form", "widths", "blocks")
FINE_TUNING = {"steps": 2000, "learning_rate": 3e-4}


class Data(NamedTuple):
    """Where the examples are."""

    source: str
    pairs: Path | None = None
    photos: str | None = None
    hints: Hints = Hints()


def settle(given: dict[str, Any], run: Path, start: str | None) -> Settings:
    """What the user gave; then what the run or the starting prior had; then the defaults."""
    if saved := store.checkpoints(run):
        return dataclasses.replace(recorded(saved[-1])[1], **given)
    inherited: dict[str, Any] = {}
    if start and not start.endswith(".safetensors"):
        parent = recorded(store.locate(start))[1]
        for name in INHERITED:
            inherited[name] = getattr(parent, name)
            if given.get(name, inherited[name]) != inherited[name]:
                raise SharpjaxError(
                    f"{start} has {name} = {inherited[name]}, which fine-tuning cannot change to "
                    f"{given[name]}. Leave it as it is, or drop `start`."
                )
        slower = min(FINE_TUNING["learning_rate"], parent.learning_rate)
        inherited |= FINE_TUNING | {"learning_rate": slower, "levels": parent.levels}
    chosen = inherited | given
    literal = chosen.get("supervision", "references") != "references" and chosen.get("rounds") == 0
    network, form = chosen.get("network", "unet"), chosen.get("form")
    return Settings(**defaults(given["domain"], network, form, literal) | chosen)


def starting_prior(settings: Settings, start: str) -> NetworkPrior:
    """A trained prior, or ADM weights from a safetensors file."""
    prior = untrained(settings)
    if not start.endswith(".safetensors"):
        parent = store.load_prior(start)
        return dataclasses.replace(prior, network=parent.network, tuning=parent.tuning)
    if not isinstance(prior.network, ADM):
        raise SharpjaxError(f"{start} must hold an ADM U-Net: say which, with `network`.")
    return dataclasses.replace(prior, network=import_adm(Path(start), prior.network))


def course(
    settings: Settings, data: Data, run: Path, trained: bool, say: Callable[[str], None]
) -> Course:
    """The examples of each stage. `trained` says that the first prior can reconstruct already."""
    if settings.domain == "photo":
        pictures = read_photos(data.source)
        say(f"{len(pictures)} photographs")
        return lambda step, prior: PhotoPatches(pictures, settings.patch)
    photos = read_photos(data.photos) if data.photos else []
    folder = Path(data.source)
    if _holds_volumes(folder):
        if settings.supervision != "references":
            raise SharpjaxError(
                f"{folder} holds images, which are references. `pairs` and `split` take raw scans."
            )
        planes = [planes_of(image, level=1) for image in read_slices(folder)]
        say(f"{len(planes)} slices and {len(photos)} photographs")
        return lambda step, prior: ScanPatches(planes, photos, settings.patch)
    slices = raw_slices(folder, data.pairs, data.hints)
    say(f"{len(slices)} raw slices and {len(photos)} photographs")
    if settings.literal:
        return lambda step, prior: MeasurementStrips(slices, settings.patch[0])
    if settings.supervision == "references":
        images = _references(slices, folder)
        return lambda step, prior: ScanPatches(images, photos, settings.patch)
    return lambda step, prior: ScanPatches(
        estimates(slices, prior, trained or step > 0, run, step), photos, settings.patch
    )


def cases(domain: str, data: Data, count: int) -> list[validation.Case]:
    """`count` validation problems, spread over the data."""

    def made(make: Callable[[Any, int], validation.Case], items: Sequence[Any]) -> list[Any]:
        return [make(item, seed) for seed, item in enumerate(spread(items, count))]

    if domain == "photo":
        return made(validation.photo_case, read_photos(data.source))
    if _holds_volumes(folder := Path(data.source)):
        return made(validation.magnitude_case, list(read_slices(folder)))
    return made(validation.raw_case, raw_slices(folder, None, data.hints, count))


def _holds_volumes(folder: Path) -> bool:
    volumes, scans = (datasets.files_in(folder, ends) for ends in (VOLUMES, SUFFIXES))
    if not volumes and not scans:
        raise SharpjaxError(
            f"There are no .nii volumes or raw scans in {folder}. Name a folder that has some."
        )
    if volumes and scans:
        raise SharpjaxError(
            f"{folder} holds both volumes and raw scans, such as {volumes[0].name} and "
            f"{scans[0].name}. Keep one kind in it."
        )
    return bool(volumes)


def _references(slices: Sequence[RawSlice], folder: Path) -> Sequence[np.ndarray]:
    if not all(raw.full for raw in slices):
        raise SharpjaxError(
            f"{folder} holds undersampled scans, which give no references. Add `split`, or `pairs` "
            "if each was measured twice."
        )
    return datasets.Lazy(len(slices), lambda index: planes_of(slices[index].zero_filled()))
