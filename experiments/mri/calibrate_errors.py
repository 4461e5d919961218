"""Fit the error map's network to simulated scans, and plot how well it is calibrated.

python -m experiments.mri.calibrate_errors DATA [PROBLEMS [UPDATES [MODEL [PLOT]]]]

It is fitted to problems made from the training images and photographs, and judged on others made
from the validation ones. Run it again whenever the `mri` prior changes.
"""

import json
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

import sharpjax
from sharpjax._core import fourier
from sharpjax.io.datasets import spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.mri.training.patches import planes_of
from sharpjax.mri.training.problems import ScanProblems
from sharpjax.mri.training.volumes import read_slices
from sharpjax.solvers.errors import model
from sharpjax.solvers.errors.estimate import gathered
from sharpjax.solvers.errors.evidence import halved
from sharpjax.solvers.fast import for_speed
from sharpjax.training.validation import Case

SMOKE = ("{data} 2 5 {out}/model.json {out}/plot.png",)
# The model is raised until this share of the validation problems are no worse than it says. Too
# small a map does more harm than too large a one.
CAUTION = 0.875
SHAPE, WIDTH, PIXELS, BATCH = (32, 160), 32, 600, 2048


@jax.jit
def solved(case: Case, prior: sharpjax.Prior, solver: sharpjax.Solver) -> tuple:
    y, A, key = case.y, case.A, jax.random.key(0)
    x = sharpjax.solve(y, A, prior, key, solver=solver, noise=case.noise)
    return x, *gathered(x, y, A, prior, key, solver, case.noise)


def usual(mask: np.ndarray) -> bool:
    """As scanners have it: with a centre to calibrate on, and from 1.5x to 7x."""
    centre = mask[tuple(slice(n // 2 - n // 24, n // 2 + n // 24) for n in mask.shape)]
    return bool(centre.all() and 1.5 < 1 / mask.mean() < 7)


def eased(case: Case, full: np.ndarray, random: np.random.Generator) -> Case:
    """At 2x or 3x, as most scans are. Training draws few such, since they teach a prior little."""
    offset = np.arange(side := full.shape[-1]) - side // 2
    centre = abs(offset + 0.5) < side * random.uniform(0.04, 0.12)
    mask = np.broadcast_to(centre | (offset % random.choice([2, 2, 3]) == 0), case.A.mask.shape)
    return case._replace(y=full * mask, A=sharpjax.MRI(mask, case.A.maps))


def examples(data: Path, split: str, count: int, prior: sharpjax.Prior) -> dict[str, np.ndarray]:
    """Pixels (problem, pixel) of the body, mostly: their features and their squared errors."""
    images = spread(list(read_slices(data / "brains" / split)), count // 2)
    if (bodies := data / "anatomy" / split).is_dir():
        images += spread(list(read_slices(bodies)), count // 2)
    photos = read_photos(str(data / "photos" / split))
    problems = ScanProblems([planes_of(a, level=1) for a in images], photos, SHAPE)
    solver, rows = for_speed(sharpjax.FastShaRP().tuned(prior)), []
    for number in range(count):
        random = np.random.default_rng([1, number, split == "train"])
        case, full = problems.with_full_scan(random, number)
        while not usual(case.A.mask):
            case, full = problems.with_full_scan(random, number)
        case = eased(case, full, random) if number % 3 == 0 else case
        x, found, scale = jax.device_get(solved(case, prior, solver))
        image = abs(x + case.A.adjoint(case.y - case.A(x)))
        truth = abs(np.sum(case.A.maps.conj() * fourier.to_image(full), 0))
        squared = np.ravel(halved(((image - truth) / scale)[None] ** 2)) / found.missing
        body = 0.1 + np.ravel(halved(abs(case.target)[None]) > 0.08 * abs(case.target).max())
        chosen = random.choice(len(body), PIXELS, p=body / body.sum(dtype=float))
        if found.missing > 0.05:
            rows.append((found.features.reshape(len(body), -1)[chosen], squared[chosen]))
    return dict(zip(("features", "squared"), map(np.array, zip(*rows, strict=True)), strict=True))


def fit(features: np.ndarray, squared: np.ndarray, updates: int) -> model.Model:
    """Gaussian likelihood, whose best prediction is the mean squared error."""
    features, squared = features.reshape(squared.size, -1), squared.ravel()
    random, count = np.random.default_rng(0), features.shape[1]
    fixed = {"mean": features.mean(0), "spread": features.std(0) + 1e-3}
    shapes = {"first": (count, WIDTH), "second": (WIDTH, WIDTH), "last": (WIDTH,)}
    weights = {name: random.normal(size=s) / s[0] ** 0.5 / 2 for name, s in shapes.items()}
    weights |= {"first_bias": np.zeros(WIDTH), "second_bias": np.zeros(WIDTH)}
    weights |= {"linear": np.zeros(count), "bias": np.log(squared.mean())}
    weights = jax.tree.map(jnp.float32, weights)
    decayed = {name: name in shapes for name in weights}
    rate = optax.cosine_decay_schedule(0.01, updates)
    optimiser = optax.chain(
        optax.clip_by_global_norm(1), optax.adamw(rate, weight_decay=0.3, mask=decayed)
    )

    def loss(weights: model.Model, features: jax.Array, squared: jax.Array) -> jax.Array:
        told = model.log_error(weights | fixed, features)
        return jnp.mean(told + squared * jnp.exp(-told))

    @jax.jit
    def update(weights: model.Model, state: optax.OptState, *batch: jax.Array) -> tuple:
        change, state = optimiser.update(jax.grad(loss)(weights, *batch), state, weights)
        return optax.apply_updates(weights, change), state

    state = optimiser.init(weights)
    for _ in range(updates):
        chosen = random.integers(len(squared), size=BATCH)
        weights, state = update(weights, state, features[chosen], squared[chosen])
    return weights | fixed


def plot(told: np.ndarray, squared: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    problems, pixels = figure.subplots(1, 2)
    problems.plot(*(-10 * np.log10(a.mean(1)) for a in (told, squared)), ".")
    problems.set(title="Each problem", xlabel="predicted (dB)", ylabel="true (dB)")
    groups = np.array_split(np.argsort(told, None), 20)
    sizes = [[np.sqrt(a.ravel()[group].mean()) for group in groups] for a in (told, squared)]
    pixels.loglog(*sizes, "o")
    pixels.set(title="Pixels, in twenty groups", xlabel="predicted error", ylabel="true error")
    for axes in (problems, pixels):
        axes.plot(*2 * [axes.get_xlim()], color="grey", linewidth=0.8)
    figure.savefig(path, dpi=90)


def main(
    data: str, count: str = "900", updates: str = "2000", target: str = "", picture: str = ""
) -> None:
    prior, stored = sharpjax.load_prior("mri"), {"format": model.FORMAT}
    train = examples(Path(data), "train", int(count), prior)
    held = examples(Path(data), "validation", max(2, int(count) // 6), prior)
    weights = fit(train["features"], train["squared"], int(updates))
    told = np.exp(model.log_error(weights, held["features"]))
    miss = 10 * np.log10(held["squared"].mean(1) / told.mean(1))
    weights["bias"] += (margin := np.quantile(miss, CAUTION)) * np.log(10) / 10
    print(f"mean miss {abs(miss).mean():.2f} dB, then a margin of {margin:.2f} dB")
    stored["model"] = {k: np.round(np.float64(v), 4).tolist() for k, v in weights.items()}
    Path(target or model.STORED).write_text(json.dumps(stored) + "\n")
    if picture:
        plot(told, held["squared"], Path(picture))


if __name__ == "__main__":
    main(*sys.argv[1:])
