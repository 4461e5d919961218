"""The demo: a head scan and a photograph that ship with the dependencies."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import matplotlib.cbook
import numpy as np
import skimage.data
from matplotlib.figure import Figure
from scipy import ndimage

from sharpjax._core import fourier
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.linalg import noise_like
from sharpjax._core.metrics import score
from sharpjax.io.atomic import whole_file
from sharpjax.io.guard import refuse_overwrite
from sharpjax.mri.calibration.espirit import espirit
from sharpjax.mri.masks import line_mask
from sharpjax.mri.simulation import coil_maps
from sharpjax.operators.blur import SuperResolution
from sharpjax.operators.mri import MRI
from sharpjax.photo.kernels import gaussian_kernel
from sharpjax.priors.store import load_prior
from sharpjax.solvers.driver import run
from sharpjax.solvers.result import Result

ERROR_GAIN = 5


class Case(NamedTuple):
    title: str
    rule: str
    reference: np.ndarray
    baseline_name: str
    baseline: np.ndarray
    result: Result


def head_image() -> np.ndarray:
    """Matplotlib's 256 x 256 slice of a real head, with a peak of 1."""
    with matplotlib.cbook.get_sample_data("s1045.ima.gz") as file:  # type: ignore[union-attr]
        image = np.frombuffer(file.read(), ">u2").reshape(256, 256)
    return np.asarray(image / image.max(), np.float32)


def demo(output: Path, say: Callable[[str], None]) -> None:
    """Reconstruct both, print the scores and save one figure."""
    if output.suffix.lower() not in (".png", ".jpg", ".pdf", ".svg"):
        raise SharpjaxError(
            f"Cannot write {output.name}: end its name in .png, .jpg, .pdf or .svg."
        )
    refuse_overwrite([output], [])
    figure = Figure(figsize=(14, 6.1), layout="constrained")
    for row, make in zip(
        np.ravel(np.array(figure.subfigures(2))), (_scan, _photograph), strict=True
    ):
        case = make()
        image = np.asarray(abs(case.result.image))
        before, after = (score(x, case.reference, case.rule) for x in (case.baseline, image))
        say(f"{case.title}\n  {case.baseline_name:12}{before}\n  {'sharpjax':12}{after}")
        panels = {
            "reference": case.reference,
            f"{case.baseline_name}, {before.psnr:.1f} dB": case.baseline,
            f"sharpjax, {after.psnr:.1f} dB": image,
            f"error x {ERROR_GAIN}": ERROR_GAIN * abs(image - case.reference),
        }
        row.suptitle(case.title)
        *pictures, curve = row.subplots(1, 5)
        for axes, (title, panel) in zip(pictures, panels.items(), strict=True):
            axes.imshow(panel.clip(0, 1), "gray", vmin=0, vmax=1)
            axes.set_title(title)
            axes.set_axis_off()
        psnr = np.asarray(case.result.trace.psnr)
        curve.plot(np.arange(len(psnr)) + 1, psnr, marker=".")
        curve.set(title="convergence", xlabel="step", ylabel="PSNR (dB)")
        curve.locator_params("x", integer=True)
    with whole_file(output) as draft:
        figure.savefig(draft, dpi=100)
    say(f"wrote {output}")


def _scan() -> Case:
    coil_key, noise_key, key = jax.random.split(jax.random.key(0), 3)
    truth, mask = head_image(), line_mask(256, 6)
    y = MRI(mask, coil_maps(coil_key, (256, 256), 8))(truth)  # type: ignore[arg-type]
    y = (y + 0.005 * noise_like(noise_key, y)) * mask[None, None]
    A = MRI(mask, espirit(y))  # type: ignore[arg-type]
    result = run(y, A, load_prior("mri"), key, reference=truth)
    zero_filled = fourier.root_sum_of_squares(fourier.to_image(np.asarray(y)))
    title = f"MRI: {1 / mask.mean():.1f}x undersampled, 8 simulated coils"
    return Case(title, "fastmri", truth, "zero-filled", zero_filled, result)


def _photograph() -> Case:
    noise_key, key = jax.random.split(jax.random.key(1))
    truth = skimage.data.astronaut()[20:276, 100:356] / np.float32(255)
    A = SuperResolution(gaussian_kernel(1.25), 2)  # type: ignore[arg-type]
    y = A(truth)
    y += 0.005 * noise_like(noise_key, y)
    result = run(y, A, load_prior("photo"), key, reference=truth)
    cubic = ndimage.zoom(np.asarray(y), (2, 2, 1), mode="reflect", grid_mode=True)
    return Case("Photograph: blurred, halved and noisy", "photo", truth, "cubic", cubic, result)
