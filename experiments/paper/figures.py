"""The convergence figure, the leads against the networks' size, and the visual comparisons."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy import ndimage

from experiments.paper.data import Setting, score
from experiments.paper.rows import ROWS
from sharpjax.io.atomic import whole_file

ERROR_RANGE = 0.1
ZOOM = 4
INCHES = 1.55


def convergence(traces: dict[str, dict], path: Path) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    labels = {"log_change": r"$\log_{10} \|x^k - x^{k-1}\|^2 / \|x^k\|^2$", "psnr": "PSNR, dB"}
    for axes, (key, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for name, trace in traces.items():
            mean, spread = np.array(trace[key])
            steps = np.arange(1, len(mean) + 1)
            axes.plot(steps, mean, label="without references" if "self" in name else "supervised")
            axes.fill_between(steps, mean - spread, mean + spread, alpha=0.2)
        axes.set(xlabel="step $k$ of Algorithm 1", ylabel=label)
    axes.legend(loc="lower right")
    _save(figure, path)


def leads(gaps: dict[str, dict[int, tuple[float, float]]], path: Path) -> None:
    """Each lead and its interval, by the number of the network's parameters."""
    figure = Figure((9, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, points in gaps.items():
        axes.errorbar(list(points), *zip(*points.values(), strict=True), fmt="o-", label=label)
    sizes = sorted({size for points in gaps.values() for size in points})
    axes.axhline(0, color="gray", linewidth=0.8)
    axes.set(xscale="log", xlabel="parameters", ylabel="lead in PSNR, dB")
    axes.set_xticks(sizes, [f"{size / 1e6:.2f} M" for size in sizes])
    axes.minorticks_off()
    figure.legend(loc="outside right upper", frameon=False)
    _save(figure, path)


def comparison(cases: dict[Setting, tuple[np.ndarray, dict[str, np.ndarray]]], path: Path) -> None:
    """For each setting's truth and images, three rows: the images, a zoom, and the errors."""
    count = 1 + max(len(images) for _, images in cases.values())
    figure = Figure((INCHES * count, 3.4 * INCHES * len(cases)), layout="constrained")
    blocks = figure.subfigures(len(cases), squeeze=False)[:, 0]
    for block, (setting, (truth, images)) in zip(blocks, cases.items(), strict=True):
        block.suptitle(f"{setting}. Errors are white at {ERROR_RANGE:g} of the peak.", size=10)
        columns, window = block.subplots(3, count).T, _busiest(truth)
        _column(columns[0], "Reference\n", truth, truth, window)
        columns[0][2].set_visible(False)
        for axes, (name, image) in zip(columns[1:], images.items(), strict=False):
            title = "{}\n{psnr:.2f} dB, {ssim:.3f}".format(ROWS[name].label, **score(image, truth))
            _column(axes, title, image if truth.ndim == 3 else abs(image), truth, window)
    _save(figure, path)


def _column(
    axes: list[Axes], title: str, image: np.ndarray, truth: np.ndarray, window: tuple
) -> None:
    top, left, side = window
    error = np.atleast_3d(abs(image - truth)).mean(-1) / ERROR_RANGE
    panels = (image, image[top : top + side, left : left + side], error)
    white = 1 if truth.ndim == 3 else np.quantile(truth, 0.998)
    for one, panel, most in zip(axes, panels, (white, white, 1), strict=True):
        one.imshow((panel / most).clip(0, 1), "gray", vmin=0, vmax=1, interpolation="nearest")
        one.set_axis_off()
    axes[0].set_title(title, size=8)
    axes[0].add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color="orange"))


def _busiest(truth: np.ndarray) -> tuple[int, int, int]:
    """The corner and side of the square, in the middle half of the image, with the most edges."""
    side = len(truth) // ZOOM
    edges = ndimage.gaussian_gradient_magnitude(np.atleast_3d(truth).mean(-1), 1)
    margin = side + side // 2
    busy = ndimage.uniform_filter(edges, side)[margin:-margin, margin:-margin]
    top, left = np.unravel_index(busy.argmax(), busy.shape)
    return top + side, left + side, side


def _save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as draft:
        figure.savefig(draft, dpi=110)
