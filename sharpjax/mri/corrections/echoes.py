"""Echoes of one excitation that do not match: in EPI, bipolar scans and spin-echo trains.

Delays and eddy currents give each a phase a + b x along its readout, where x runs from -1/2 to 1/2.
So b = 2 pi is a shift of one sample.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from sharpjax._core import fourier
from sharpjax.io.scans.acquisition import Acquisition, Readouts, on_lines

MOST_DELAY = 4  # In samples.
RIDGE = 1e-4
Line = np.ndarray
"""(a, b)."""


def straightened(scan: Acquisition) -> Acquisition:
    """Readouts that were sampled on the gradient's ramps, interpolated on to the grid."""
    if not len(ramp := np.array(scan.protocol.ramp)):
        return scan
    axis, number = scan.geometry.axes[0], scan.heads["number"]
    size, cells = axis.size, np.arange(axis.size) - axis.size // 2
    band = 1 / max(1, np.diff(ramp).max())  # The share of the view that the widest step supports.
    among = np.sinc(band * (ramp[:, None] - ramp)) + RIDGE * np.eye(len(ramp))
    matrix = np.linalg.solve(among, np.sinc(band * (ramp[:, None] - cells))).astype(np.complex64)
    matrix *= (cells > ramp[0] - 1) & (cells < ramp[-1] + 1) | (cells == cells[0])
    # Siemens moves the view by a constant frequency, which is right only on the flat top.
    drift = (
        np.diff(ramp).max() * (np.arange(len(ramp)) - np.interp(0, ramp, range(len(ramp)))) - ramp
    )
    drift *= scan.protocol.siemens / (axis.grid * axis.voxel)
    ramped = (scan.heads["length"] == len(ramp)) & scan.have("image", "navigator", "reference")
    if not (scan.heads["reversed"] & scan.have("reference")).any():  # Those are no EPI.
        ramped &= ~scan.have("reference")

    def load(heads: np.ndarray) -> Readouts:
        rows = np.searchsorted(number, heads["number"])
        _, stored, positions = scan.load(scan.heads[rows])
        if not (own := ramped[rows]).any():
            return Readouts(heads, stored, positions)
        length = int(heads["length"].max())
        samples = fourier.padded(stored[..., :length], length)
        lines = stored[:, own, : len(ramp)]
        lines = np.where(heads["reversed"][own, None], lines[..., ::-1], lines)
        offsets = np.sum(heads["position"] * heads["directions"][..., 0], 1)[own]
        lines = (lines * np.exp(2j * np.pi * np.outer(offsets, drift))).astype("c8") @ matrix
        lines = np.where(heads["reversed"][own, None], lines[..., ::-1], lines)
        samples[:, own] = fourier.padded(lines, length)
        return Readouts(heads, samples, on_lines(heads, length))

    heads = scan.heads.copy()
    heads["length"][ramped] = heads["stop"][ramped] = size
    heads["first"][ramped] = 0
    heads["centre"][ramped] = np.where(heads["reversed"], size - 1 - size // 2, size // 2)[ramped]
    return scan.replace(heads=heads, load=load).noting("samples on the ramps are regridded")


def odd_and_even(scan: Acquisition) -> Acquisition:
    """Match the two directions of EPI: by its navigators, or else by the sparsest image."""
    heads, image = scan.heads, scan.have("image")
    own = heads[scan.rows(0, 0)]
    if scan.protocol.trajectory != "epi" and not 0 < own["reversed"].sum() < len(own):
        return scan
    scan = _with_echo_spacing(scan.replace(protocol=scan.protocol._replace(trajectory="epi")), own)
    if not (heads["reversed"] & image).any():
        return scan
    navigators = np.flatnonzero(scan.have("navigator"))
    runs = np.split(
        navigators,
        1 + np.flatnonzero((np.diff(navigators) > 1) | (np.diff(heads["slice"][navigators]) != 0)),
    )
    runs = [run for run in runs if 0 < heads["reversed"][run].sum() < len(run)]
    source = -1 - heads["slice"]  # Of each readout's correction: a run, or else its slice.
    starts = np.array([run[0] for run in runs], int)
    for index in np.unique(heads["slice"][starts]):
        mine, rows = (
            np.flatnonzero(heads["slice"][starts] == index),
            np.flatnonzero(heads["slice"] == index),
        )
        source[rows] = mine[(np.searchsorted(starts[mine], rows, "right") - 1).clip(0)]

    @functools.cache
    def mismatch(key: int) -> Line:
        if key < 0:
            return _sparsest(scan, -1 - key)
        run = heads[runs[key]]
        profiles, back = _profiles(scan, run), run["reversed"]
        return _fitted(np.sum(profiles[:, ~back].mean(1) * profiles[:, back].mean(1).conj(), 0))

    def phase(row: int) -> Line:
        if heads["role"][row] == "reference" and not both_ways:
            return np.zeros(2)
        line = mismatch(int(source[row]))
        return line * ([1, 0.5] if heads["reversed"][row] else [0, -0.5])

    both_ways = (heads["reversed"] & scan.have("reference")).any()
    by = "its navigators" if runs else "the sparsest image"
    return _turned(scan, phase).noting(f"EPI: odd and even lines are matched by {by}")


def bipolar(scan: Acquisition) -> Acquisition:
    """Lay reversed echoes as the forward ones. The field's own phase, even in time, stays."""
    geometry, heads = scan.geometry, scan.heads
    count, back = dict(geometry.frame_axes).get("echo", 1), heads["reversed"]
    if scan.protocol.trajectory == "epi" or count < 2 or not (back & scan.have("image")).any():
        return scan
    echoes = [heads[scan.rows(geometry.slices // 2, frame)] for frame in range(min(count, 3))]
    near = [own[np.argsort(np.hypot(own["line"], own["partition"]))[:64]] for own in echoes]
    places = [own["line"] + 1j * own["partition"] for own in near]
    shared = functools.reduce(np.intersect1d, places)
    ways = [bool(own["reversed"].any()) for own in echoes]
    if not len(shared) or ways[0] == ways[1] or ways[-1] == ways[-2]:
        return scan
    near = [own[np.isin(at, shared)] for own, at in zip(near, places, strict=True)]
    near = [
        own[own["partition"] == own["partition"][abs(own["partition"]).argmin()]] for own in near
    ]
    images = [
        fourier.to_image(scan.gridded(np.searchsorted(heads["number"], own["number"])))
        for own in near
    ]
    steps = [np.sum(a * b.conj(), 0, complex) for a, b in itertools.pairwise(images)]
    if count > 2:
        twice = steps[0] * steps[1].conj()
        line = _fitted(np.sum(twice / (np.sqrt(abs(twice)) + 1e-300), 1)) / 2
    else:  # The field's gradient looks like a delay, so only a whole sample is put down to that.
        shift = _fitted(steps[0].sum(1))[1] / (2 * np.pi)
        line = np.array([0, 2 * np.pi * np.sign(shift) * (abs(abs(shift) - 1) < 0.3)])
    if not (line := line if ways[1] else -line).any():
        return scan
    scan = _turned(scan, lambda row: line * back[row])
    return scan.noting(f"reversed echoes are moved by {line[1] / (2 * np.pi):+.2f} samples")


def spin_echo_train(scan: Acquisition) -> Acquisition:
    """Each echo of the train, counted as a segment, has a line without phase encoding."""
    heads, image, navigator = scan.heads, scan.have("image"), scan.have("navigator")
    segments = np.unique(heads["segment"][image])
    covered = len(segments) > 1 and np.isin(segments, heads["segment"][navigator]).all()
    if not covered or heads["reversed"][image].any():
        return scan
    central = heads["segment"][image][np.hypot(heads["line"], heads["partition"])[image].argmin()]

    @functools.cache
    def mismatch(index: int, segment: int) -> Line:
        mine = navigator & (heads["slice"] == index)
        pair = [heads[mine & (heads["segment"] == s)][:1] for s in (central, segment)]
        if not all(map(len, pair)):
            return np.zeros(2)
        one, other = (_profiles(scan, own)[:, 0] for own in pair)
        return _fitted(np.sum(one * other.conj(), 0))

    scan = _turned(
        scan, lambda row: image[row] * mismatch(heads["slice"][row], heads["segment"][row])
    )
    return scan.noting("the echo train's phase-correction lines are applied")


def _with_echo_spacing(scan: Acquisition, own: np.ndarray) -> Acquisition:
    """For each line of the image's grid: shorter by the lines that each step passes."""
    steps, times = np.diff(own["line"]), np.diff(own["start"])
    step = float(np.median(steps)) if len(steps) else 0
    time = 1e3 * float(np.median(times)) if scan.protocol.sequence else scan.protocol.echo_spacing
    axis = scan.geometry.axes[1]
    spacing = time / step * axis.size / axis.grid if step else 0
    return scan.with_geometry(exam=scan.geometry.exam.replace(echo_spacing=spacing))


def _on_cells(
    readouts: Readouts, size: int
) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray]:
    """Its lines (coil, readout, cell), which of its samples are in them, and in which cells."""
    cells = np.rint(readouts.positions[..., 0]).astype(int) + size // 2
    whole = (readouts.heads["length"] == size)[:, None]
    inside = np.nonzero(readouts.samples.any(0) & (cells >= 0) & (cells < size + whole))
    lines = np.zeros((*readouts.samples.shape[:2], size), np.complex64)
    lines[:, inside[0], cells[inside] % size] = readouts.samples[:, inside[0], inside[1]]
    return lines, inside, cells[inside] % size


def _profiles(scan: Acquisition, heads: np.ndarray) -> np.ndarray:
    lines = _on_cells(scan.load(heads), scan.geometry.axes[0].size)[0]
    return fourier.to_image(lines.astype(complex), (-1,))


def _across(size: int) -> np.ndarray:
    return (np.arange(size) - size // 2) / size


def _fitted(product: np.ndarray) -> Line:
    """The line nearest to the phase of `product`, by its size."""
    x, slopes = _across(len(product)), 2 * np.pi * np.arange(-2 * MOST_DELAY, 2 * MOST_DELAY, 0.1)
    slope = (
        slopes[abs(np.exp(-1j * np.outer(slopes, x)) @ product).argmax()] if product.any() else 0
    )
    line = np.array([np.angle(np.sum(product * np.exp(-1j * slope * x))), slope])
    terms, weights = np.stack([x**0, x], 1), np.sqrt(abs(product))
    left = np.angle(product * np.exp(-1j * terms @ line))
    return np.asarray(line + np.linalg.lstsq(terms * weights[:, None], left * weights)[0])


def _sparsest(scan: Acquisition, index: int) -> Line:
    """A ghost adds to the sum of magnitudes. Half a turn more only shifts the image."""
    from scipy.optimize import minimize

    rows = scan.rows(index, 0)
    rows = rows[scan.heads["partition"][rows] == min(scan.heads["partition"][rows], key=abs)]
    back = scan.heads["reversed"][rows]
    one, other = (
        fourier.to_image(scan.gridded(rows[way]).astype(complex)) for way in (~back, back)
    )
    power, cross = np.sum(abs(one) ** 2 + abs(other) ** 2, 0), 2 * np.sum(one.conj() * other, 0)
    x, unit = _across(len(power))[:, None], power.max() or 1

    def size(line: Line) -> np.ndarray:
        return np.sqrt(abs(power + (cross * np.exp(1j * (line[0] + line[1] * x))).real) / unit)

    delays = np.arange(-MOST_DELAY, MOST_DELAY, 0.25)
    tries = [np.array([a, 2 * np.pi * b]) for a in np.arange(-3, 3) * np.pi / 6 for b in delays]
    first = min(tries, key=lambda line: size(line).sum())
    simplex = first + np.array([[0, 0], [0.3, 0], [0, 1]])
    best = minimize(
        lambda line: size(line).sum(),
        first,
        method="Nelder-Mead",
        options={"initial_simplex": simplex},
    ).x
    middle = np.cos(2 * np.pi * _across(power.shape[1]))
    lines = np.unique(scan.heads["line"][rows])
    shifted = np.ptp(lines) == len(lines) - 1 and size(best).sum(0) @ middle < 0
    return np.asarray(best + np.array([np.pi * shifted, 0]))


def _turned(scan: Acquisition, phase: Callable[[int], Line]) -> Acquisition:
    """With each image and reference line given the `phase` of its row."""
    size, number = scan.geometry.axes[0].size, scan.heads["number"]

    def turned(readouts: Readouts) -> Readouts:
        if not np.isin(readouts.heads["role"], ("image", "reference")).all():
            return readouts
        a, b = np.array([phase(row) for row in np.searchsorted(number, readouts.heads["number"])]).T
        lines, inside, cells = _on_cells(readouts, size)
        wave = np.exp(1j * (a[:, None] + b[:, None] * _across(size))).astype(np.complex64)
        lines = fourier.to_kspace(fourier.to_image(lines, (-1,)) * wave, (-1,))
        samples = np.zeros_like(readouts.samples)
        samples[:, inside[0], inside[1]] = lines[:, inside[0], cells]
        return readouts._replace(samples=samples)

    return scan.mapped(turned)
